// The site being edited, and its history. Change `site` freely, then `commit` to make a step of it.

const MOST_STEPS = 200;
const MERGE_MS = 1000;

export const KINDS = {
  nodes: { one: "node", many: "Nodes", fewest: 1, most: 1 },
  zones: { one: "zone", many: "Zones", fewest: 3, isClosed: true },
  lines: { one: "trip line", many: "Trip lines", fewest: 2, most: 2 },
  paths: { one: "path", many: "Paths", fewest: 2 },
  walls: { one: "wall", many: "Walls", fewest: 2 },
  doors: { one: "door", many: "Doors", fewest: 1, most: 1 },
};

export const millimetres = (metres) => Math.round(metres * 1000) / 1000 + 0;
export const pointsOf = (item) => item.points ?? [item.at];
export const cornersOf = ([west, south, east, north]) => [
  [west, south],
  [east, south],
  [east, north],
  [west, north],
];

/** Map.groupBy, which older tablets lack. */
export function grouped(things, keyOf) {
  const groups = new Map(things.map((thing) => [keyOf(thing), []]));
  for (const thing of things) groups.get(keyOf(thing)).push(thing);
  return groups;
}

/** West, south, east, north; null for no points. */
export function boxAround(points) {
  if (!points.length) return null;
  const extreme = (pick) =>
    [0, 1].map((axis) => points.map((xy) => xy[axis]).reduce((a, b) => pick(a, b)));
  return [...extreme(Math.min), ...extreme(Math.max)];
}

export class Draft {
  site = { name: "", ...Object.fromEntries(Object.keys(KINDS).map((kind) => [kind, []])) };
  past = [];
  future = [];
  positions = new Map(); // of items in the saved file, by id
  lastId = 0;
  current = JSON.stringify(this.site);
  saved = this.current;

  get isChanged() {
    return this.current !== this.saved;
  }

  /** Each item, with its kind. */
  get items() {
    return Object.keys(KINDS).flatMap((kind) => this.site[kind].map((item) => ({ kind, item })));
  }

  get area() {
    return this.site.area ?? boxAround(this.site.nodes.map((node) => node.at));
  }

  find(id) {
    return this.items.find(({ item }) => item.id === id) ?? null;
  }

  /** Take the site as it is on disk. Items keep their ids by name, so undo works across it. */
  open(site) {
    const isFirst = !this.isOpen;
    const before = JSON.parse(this.saved);
    this.positions = new Map();
    for (const kind of Object.keys(KINDS)) {
      const known = grouped(before[kind], (item) => item.name);
      site[kind] = site[kind].map(({ was, ...item }) => {
        const id = known.get(item.name)?.shift()?.id ?? ++this.lastId;
        this.positions.set(id, was);
        return { id, ...item };
      });
    }
    this.site = site;
    this.commit();
    Object.assign(this, { saved: this.current, isOpen: true }, isFirst && { past: [] });
  }

  /** Whether the file's `site` has all that it had when it was last opened or saved. */
  isAsSaved(site) {
    const sorted = (_, value) =>
      value?.constructor === Object ? Object.fromEntries(Object.entries(value).sort()) : value;
    const saved = this.forServer(JSON.parse(this.saved));
    for (const kind of Object.keys(KINDS)) saved[kind].sort((a, b) => a.was - b.was);
    return JSON.stringify(saved, sorted) === JSON.stringify(site, sorted);
  }

  forServer(site = this.site) {
    const placed = ({ id, ...item }) => ({ ...item, was: this.positions.get(id) ?? null });
    const lists = Object.keys(KINDS).map((kind) => [kind, site[kind].map(placed)]);
    return { ...site, ...Object.fromEntries(lists) };
  }

  /** `text` is `current` as it was sent, and `positions` where its items now are. */
  markSaved(text, positions) {
    const site = JSON.parse(text);
    const pairs = (kind) => site[kind].map(({ id }, index) => [id, positions[kind][index]]);
    Object.assign(this, { saved: text, positions: new Map(Object.keys(KINDS).flatMap(pairs)) });
  }

  add(kind, fields) {
    const stem = kind === "nodes" ? "n" : `${kind.slice(0, -1)} `;
    const taken = new Set(this.site[kind].map((item) => item.name));
    let number = this.site[kind].length + 1;
    while (taken.has(stem + number)) number++;
    this.site[kind].push({ id: ++this.lastId, name: stem + number, ...fields });
    return this.lastId;
  }

  remove(id) {
    for (const kind of Object.keys(KINDS))
      this.site[kind] = this.site[kind].filter((item) => item.id !== id);
  }

  /** Steps in quick succession with the same `run`, as of a held key, are undone together. */
  commit(run = null) {
    const text = JSON.stringify(this.site);
    if (text === this.current) return;
    const goesOn = run && run === this.run && performance.now() - this.runMs < MERGE_MS;
    if (!goesOn) this.past = [...this.past.slice(1 - MOST_STEPS), this.current];
    Object.assign(this, { current: text, future: [], run, runMs: performance.now() });
  }

  /** Drop what has not been committed. */
  revert() {
    this.site = JSON.parse(this.current);
  }

  undo = () => this.step(this.past, this.future);
  redo = () => this.step(this.future, this.past);

  step(from, to) {
    if (!from.length) return;
    to.push(this.current);
    Object.assign(this, { current: from.pop(), run: null });
    this.revert();
  }
}
