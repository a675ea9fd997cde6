// The draft and the files: opening, checking, saving, and noticing a change made elsewhere.

import { byId, element, setText } from "./map/dom.js";
import { askJson, oneAtATime, sentence } from "./api.js";
import { alertUser, app, changed, draft, onChange, select } from "./app.js";
import { grouped } from "./draft.js";
import { button } from "./fields.js";
import { loadPicture } from "./picture.js";
import { fitAll, groundKey } from "./stage.js";
import { finish, offerSensors } from "./tools.js";

const LOOK_MS = 2000;
const MOST_COMMANDS = 100;
const NOTICE_MS = 5000;
const WALKING_SPEED = 1.4;
const DAEMON = {
  reloaded: "The daemon has reloaded it.",
  refused: "The daemon has kept the old site.",
  no_answer: "The daemon may still have the old site.",
};
let [lastFindings, noticeTimer] = ["[]", null];
let [isSaving, saves, checked, trouble] = [false, 0, null, null];

function take({ draft: site, ...facts }) {
  const isFirst = !draft.isOpen;
  draft.open(facts.is_new ? { ...site, speed: WALKING_SPEED } : site);
  changed({ facts });
  loadPicture();
  if (!isFirst) return;
  offerSensors();
  fitAll();
}

/** A change to what the editor does not show, such as a comment, needs nobody's decision. */
async function catchUp() {
  const opened = await askJson("site");
  if (isSaving) return;
  if (!draft.isOpen || !draft.isChanged) take(opened);
  else if (draft.isAsSaved(opened.draft)) changed({ facts: { ...opened, draft: undefined } });
  else {
    const message =
      "Something else has changed the site. Load it; Undo then brings your layout back.";
    alertUser(message, "Load it", () => take(opened));
  }
}

async function look() {
  const savesBefore = saves;
  try {
    const { revision, live_map } = await askJson("state");
    Object.assign(byId("live-map"), { hidden: !live_map, href: live_map ?? "" });
    if (trouble) alertUser((trouble = null));
    if (!isSaving && saves === savesBefore && revision !== app.facts.revision) await catchUp();
  } catch (error) {
    if (trouble !== error.message) alertUser((trouble = error.message));
  }
  changed();
}

const check = oneAtATime(async () => {
  const [site, key] = [structuredClone(draft.site), groundKey()];
  const found = await askJson("check", { draft: draft.forServer(site) }).catch(() => null);
  if (!found) return;
  const faults = found.faults.map(({ kind, position, cause }) => [
    kind && site[kind][position].id,
    cause,
  ]);
  changed({ faults: new Map(faults), ground: { ...found.ground, key } });
});

export async function save() {
  if (isSaving || !draft.isOpen) return;
  byId("map").focus({ preventScroll: true }); // takes what is being typed
  finish();
  draft.commit();
  await look();
  if (isSaving) return;
  const sent = draft.current;
  [isSaving, saves] = [true, saves + 1];
  changed();
  try {
    const saved = await askJson("save", { draft: draft.forServer(), revision: app.facts.revision });
    draft.markSaved(sent, saved.positions);
    Object.assign(app.facts, { revision: saved.revision, is_new: false });
    alertUser(null);
    report(saved);
  } catch (error) {
    if (error.status !== 409) alertUser(error.message);
    if (app.faults.size) select([...app.faults.keys()][0]);
  }
  isSaving = false;
  look();
}

function command(text) {
  const copy = button("link", "Copy", async () => {
    await navigator.clipboard.writeText(text);
    setText(copy, "Copied");
  });
  return element("div.command", element("code", text), copy);
}

function findingItem({ level = "problem", place, cause, fix }) {
  const text = `${sentence(place === "site" ? cause : `${place}: ${cause}`)} ${fix && sentence(fix)}`;
  return element(`li.${level === "problem" ? "bad" : "warn"}`, text);
}

function flashing(boards) {
  const hindrances = [...new Set(boards.map(({ first }) => first).filter(Boolean))];
  const reasons = grouped(boards.slice(0, MOST_COMMANDS), ({ why }) => why);
  return [
    element("h3", boards.length === 1 ? "One board to flash" : `${boards.length} boards to flash`),
    element("ul", ...hindrances.map((text) => element("li.warn", `First, ${text}`))),
    ...[...reasons].flatMap(([why, some]) => [
      element("p", sentence(why).replace(/\.$/, ":")),
      ...some.map((board) => command(board.command)),
    ]),
  ];
}

/** In a dialog if there is something new to do; otherwise in passing. */
function report({ written, findings, flash, daemon, daemon_problem }) {
  const problems = [...(daemon_problem ? [daemon_problem] : []), ...findings];
  const files = written.length ? `Wrote ${written.join(", ")}.` : "Nothing had changed.";
  const said = [files, DAEMON[daemon], !flash.length && "No board needs flashing."];
  const summary = said.filter(Boolean).join(" ");
  const isOldAdvice =
    JSON.stringify(problems) === lastFindings && problems.every(({ level }) => level === "advice");
  lastFindings = JSON.stringify(problems);
  if (!flash.length && (isOldAdvice || !problems.length)) {
    Object.assign(byId("passing"), { hidden: false, textContent: summary });
    clearTimeout(noticeTimer);
    noticeTimer = setTimeout(() => (byId("passing").hidden = true), NOTICE_MS);
    return;
  }
  const serving = [element("h3", "To start tracking"), command(app.facts.serve)];
  byId("report").firstElementChild.replaceChildren(
    element("h2", "Saved"),
    element("p", summary),
    element("ul", ...problems.map(findingItem)),
    ...(flash.length ? flashing(flash) : []),
    ...(daemon === "not_running" ? serving : []),
  );
  byId("report").showModal();
}

function state() {
  if (trouble || !draft.isOpen) return trouble ? ["bad", "Cannot save"] : ["", "Opening"];
  if (isSaving) return ["", "Saving"];
  if (app.faults.size) return ["bad", `${app.faults.size} to correct`];
  if (draft.isChanged) return ["warn", "Not saved"];
  return app.facts.is_new ? ["", "New site"] : ["good", "Saved"];
}

export function startSaving() {
  byId("save").addEventListener("click", save);
  byId("report")
    .querySelector("button")
    .addEventListener("click", () => byId("report").close());
  addEventListener("beforeunload", (event) => draft.isChanged && event.preventDefault());
  onChange(() => {
    const [tone, words] = state();
    byId("state").className = `pill ${tone}`;
    setText(byId("state"), words);
    const text = JSON.stringify(draft.site);
    if (draft.isOpen && text !== checked) check();
    checked = text;
  });
  const keepLooking = () => look().then(() => setTimeout(keepLooking, LOOK_MS));
  keepLooking();
}
