// The parts of the History view that are made of elements, and so can be read aloud and copied.

import { element } from "./dom.js";

const HOURS = [...Array(24).keys()];
const DAY = new Intl.DateTimeFormat([], {
  weekday: "short",
  month: "short",
  day: "numeric",
  timeZone: "UTC", // the dates are the site's already
});
const REMARKS = { none: "no data", partial: "part of the time, or of the nodes, is missing" };

const row = (tag, cells) => element("tr", ...cells.map((cell) => element(tag, `${cell}`)));

function styled(made, name, value) {
  made.style.setProperty(name, value);
  return made;
}

/** An hour that the clocks repeat is shown once, with the visits of both. */
function joined(first, second) {
  if (!first || (first.data === "none" && second.data === "none")) return second;
  const data = first.data === "full" && second.data === "full" ? "full" : "partial";
  return { data, visits: first.visits + second.visits };
}

function countCell(count, most) {
  if (!count) return element("td");
  const cell = element(`td.${count.data}`, `${count.visits ?? "–"}`);
  if (count.data in REMARKS) cell.title = REMARKS[count.data];
  if (count.data !== "none" && most) styled(cell, "--share", `${8 + (52 * count.visits) / most}%`);
  return cell;
}

export function hourGrid({ days, hours }) {
  const byDay = new Map(days.map(({ date }) => [date, []]));
  for (const hour of hours) {
    const [own, clock] = [byDay.get(hour.start.slice(0, 10)), +hour.start.slice(11, 13)];
    own[clock] = joined(own[clock], hour);
  }
  const most = Math.max(1, ...[...byDay.values()].flat().map((hour) => hour.visits));
  const rows = days.map((day) =>
    element(
      "tr",
      element("th", DAY.format(new Date(day.date))),
      countCell(day),
      ...HOURS.map((clock) => countCell(byDay.get(day.date)[clock], most)),
    ),
  );
  const key = (data, mark) => [element(`span.key.${data}`, mark), ` ${REMARKS[data]} `];
  return [
    element("div.scroll", element("table.hours", row("th", ["", "All", ...HOURS]), ...rows)),
    element("p.quiet", ...key("none", "–"), ...key("partial", "1")),
  ];
}

export function countTable(columns, rows) {
  const lines = rows.map((each) => row("td", Object.values(each)));
  return rows.length && element("table.counts", row("th", columns), ...lines);
}

export function speedChart({ bins, bin_width, p85 }, factor) {
  const [most, top] = [Math.max(...bins), bins.length * bin_width];
  const figure = (speed) => `${+(speed * factor).toPrecision(3)}`;
  const placed = (made, speed) => styled(made, "left", `${Math.min(100, (100 * speed) / top)}%`);
  const bars = bins.map((count, index) => {
    const bar = styled(element("i"), "height", `${(100 * count) / most}%`);
    bar.title = `${count} from ${figure(index * bin_width)}`;
    return bar;
  });
  const power = 10 ** Math.floor(Math.log10((top * factor) / 2));
  const step = [1, 2, 5].map((n) => (n * power) / factor).find((each) => top / each <= 8);
  const ticks = Array.from({ length: Math.floor(top / step) + 1 }, (_, index) =>
    placed(element("small", figure(index * step)), index * step),
  );
  return element("div.speeds", ...bars, ...ticks, placed(element("b", "85 %"), p85));
}
