// The History view: the daemon's report on a period, over the live map.

import { get } from "./api.js";
import { byId, element, memory } from "./dom.js";
import { duration } from "./format.js";
import { countTable, hourGrid, speedChart } from "./history-charts.js";
import { paintHeat } from "./history-heat.js";

const REFRESH_MS = 15_000;
const HEAT_KEY = "The stronger the orange, the more time was spent there.";

const card = (kind, title, ...children) =>
  element(`article.${kind}`, element("h2", title), ...children);
const headline = (value, meaning) => element("div", element("b", value), element("span", meaning));
const stay = (seconds) => (seconds < 5400 ? duration(seconds) : `${(seconds / 3600).toFixed(1)} h`);

export class HistoryView {
  report = null;
  asked = 0;

  constructor(app) {
    this.app = app;
    this.heat = element("canvas");
    Object.assign(this.heat, { role: "img", ariaLabel: "Heat map of where targets went" });
    new ResizeObserver(() => this.paint()).observe(this.heat);
    byId("history-button").addEventListener("click", () => this.toggle());
    byId("history-days").addEventListener("change", () => this.refresh());
    byId("history-until").addEventListener("change", () => this.refresh());
    const unit = byId("history-unit");
    unit.value = memory.get("speed-unit") ?? unit.value;
    unit.addEventListener("change", () => (memory.set("speed-unit", unit.value), this.show()));
    setInterval(() => byId("history").hidden || document.hidden || this.refresh(), REFRESH_MS);
  }

  toggle() {
    const isOpen = document.body.classList.toggle("in-history");
    byId("history").hidden = !isOpen;
    byId("history-button").ariaPressed = isOpen;
    if (isOpen) this.refresh();
  }

  async refresh() {
    const asked = ++this.asked;
    const [days, until] = [byId("history-days").value, byId("history-until").value];
    try {
      const report = await (await get(`report?days=${days}&until=${until}`)).json();
      if (asked !== this.asked) return;
      this.report = report;
      this.show();
    } catch (error) {
      if (asked !== this.asked) return;
      this.report = null;
      const why = error.fix ? `${error.message}. ${error.fix}.` : "the daemon does not answer.";
      byId("history-period").textContent = "";
      byId("history-cards").replaceChildren(card("wide", "No report", element("p", `Because ${why}`)));
    }
  }

  show() {
    const { report } = this;
    if (!report) return;
    const [first, last] = [report.days[0].date, report.days.at(-1).date];
    byId("history-period").textContent =
      `${first}${first === last ? "" : ` to ${last}`}, ${report.time_zone}`;
    const [{ value, text }] = byId("history-unit").selectedOptions;
    const cards = report.visits === null ? this.noData() : this.cards({ factor: +value, name: text });
    const scrolled = () => byId("history").querySelector(".scroll");
    const left = scrolled()?.scrollLeft;
    byId("history-cards").replaceChildren(...cards.filter(Boolean));
    scrolled()?.scrollTo({ left });
    this.paint();
  }

  noData() {
    const words = "No node reported in this period, so nobody knows what went by.";
    return [card("wide", "No data", element("p", words))];
  }

  cards(unit) {
    const { visits, watched_s, speeds, paths, lines, zones } = this.report;
    const inUnit = (speed) => `${(speed * unit.factor).toFixed(1)} ${unit.name}`;
    const stays = zones.map((zone) => ({ ...zone, seconds: stay(zone.seconds) }));
    const tables = [
      countTable(["Line", "To its left", "To its right"], lines),
      countTable(["Path", "Forward", "Back"], paths),
      countTable(["Zone", "Entries", "Time in it"], stays),
    ].filter(Boolean);
    return [
      element(
        "article.wide.headlines",
        headline(visits.toLocaleString(), visits === 1 ? "visit" : "visits"),
        speeds && headline(inUnit(speeds.p50), "median speed"),
        speeds && headline(inUnit(speeds.p85), "85th percentile"),
        headline(stay(watched_s), "of data"),
      ),
      card("wide", "Visits by day and hour", ...hourGrid(this.report)),
      speeds && card("", `Speeds, ${unit.name}`, speedChart(speeds, unit.factor)),
      tables.length && card("", "Counts", ...tables),
      card("wide", "Where targets went", this.heat, element("p.quiet", HEAT_KEY)),
    ];
  }

  paint() {
    const { report, app } = this;
    if (report && app.live && this.heat.clientWidth) paintHeat(this.heat, report.heat, app);
  }
}
