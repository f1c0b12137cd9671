"use strict";
// Users' text reaches the page through textContent alone.
const names = new Map(data.names);
const formats = [0, 1].map((digits) => new Intl.NumberFormat("en", { maximumFractionDigits: digits }));
const byText = new Intl.Collator("en", { numeric: true });
// Heading, field, and digits after the point; text has none.
const COLUMNS = [
  ["Line", "line"],
  ["Trips today", "current_trips", 1],
  ["Trips", "trips", 0],
  ["Change", "change", 1],
  ["Headway today", "current_headway_minutes", 1],
  ["Headway", "headway_minutes", 1],
  ["Buses today", "current_buses", 1],
  ["Buses", "buses", 1],
  ["Peak load today", "current_peak_load", 0],
  ["Peak load", "peak_load", 0],
  ["% full", "fullness", 0],
  ["Vehicles", "mix"],
  ["Held there by", "reason"],
];

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function cell(line, [, field, digits]) {
  const value = line[field];
  if (digits === undefined) return element("td", value ?? "–", "text");
  const text = value === null ? "–" : (field === "change" && value > 0 ? "+" : "") + formats[digits].format(value);
  const isBad = field === "fullness" && line.is_overloaded;
  return element("td", text, isBad ? "bad" : field.startsWith("current") ? "today" : "");
}

function compare(one, other) {
  return typeof one === "string" ? byText.compare(one, other ?? "") : (one ?? -Infinity) - (other ?? -Infinity) || 0;
}

class Period {
  constructor(section, period) {
    this.period = period;
    this.part = (selector) => section.querySelector(selector);
    this.order = { field: "line", sign: 1 };
    this.part(".model").selectedIndex = period.best;
    this.part(".model").onchange = () => this.showModel();
    this.part(".find").oninput = () => this.showLines();
    this.part(".pattern").onchange = () => this.showPattern();
    this.part(".lines thead tr").append(...COLUMNS.map((column) => this.heading(column)));
  }

  heading([title, field, digits]) {
    const heading = element("th", "", digits === undefined ? "text" : "");
    heading.append(element("button", title));
    heading.onclick = () => {
      this.order = { field, sign: this.order.field === field ? -this.order.sign : digits === undefined ? 1 : -1 };
      for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", this.order.sign > 0 ? "ascending" : "descending");
      this.showLines();
    };
    return heading;
  }

  showModel() {
    this.modelIndex = this.part(".model").selectedIndex;
    const model = this.period.models[this.modelIndex];
    this.lines = model.lines.map((values) => {
      const line = Object.fromEntries(this.period.columns.map((column, index) => [column, values[index]]));
      line.change = line.trips - (line.current_trips ?? 0);
      line.fullness = line.capacity && line.peak_load !== null ? (100 * line.peak_load) / line.capacity : null;
      return line;
    });
    this.chosen ??= this.lines.reduce((best, line) => (line.peak_load > best.peak_load ? line : best)).line;
    this.part(".model-name").textContent = model.name;
    const state = (type) => (type.buses_short > 0 ? "Needed, beyond the fleet" : "Needed");
    const fleet = model.fleet.map((type) => ({ ...type, state: state(type) }));
    this.showLines();
    return Promise.all([draw(this.part(".fleet"), data.charts.fleet, fleet), this.showLine(this.part(".pattern").selectedIndex)]);
  }

  showLines() {
    const { field, sign } = this.order;
    const wanted = this.part(".find").value.trim().toLowerCase();
    const shown = this.lines.filter((line) => line.line.toLowerCase().includes(wanted));
    shown.sort((one, other) => sign * compare(one[field], other[field]));
    this.part(".lines tbody").replaceChildren(...shown.map((line) => this.row(line)));
  }

  row(line) {
    const row = element("tr", "", line.line === this.chosen ? "chosen" : "");
    row.append(...COLUMNS.map((column) => cell(line, column)));
    row.tabIndex = 0;
    row.onclick = () => {
      this.part(".lines .chosen")?.classList.remove("chosen");
      row.classList.add("chosen");
      this.chosen = line.line;
      this.showLine(-1);
    };
    row.onkeydown = (event) => event.key === "Enter" && row.click();
    return row;
  }

  // With no pattern to keep, the one with the line's peak load is shown.
  showLine(kept) {
    const line = this.lines.find((other) => other.line === this.chosen);
    this.part(".line-title").textContent = `Line ${line.line}: ${line.trips} trips, held there by ${line.reason}`;
    this.patterns = this.period.patterns.filter((pattern) => pattern.line === line.line);
    const isAlone = (pattern) => this.patterns.filter((other) => other.direction === pattern.direction).length === 1;
    const label = (pattern) => pattern.direction + (isAlone(pattern) ? "" : `, pattern ${pattern.pattern}`);
    const choice = this.part(".pattern");
    choice.replaceChildren(...this.patterns.map((pattern) => element("option", label(pattern))));
    choice.selectedIndex = kept >= 0 ? kept : this.patterns.findIndex((pattern) => pattern.direction === line.peak_direction);
    return this.showPattern();
  }

  showPattern() {
    const pattern = this.patterns[this.part(".pattern").selectedIndex];
    const [loads, rides] = pattern ? this.chartRows(pattern) : [[], []];
    return Promise.all([draw(this.part(".profile"), data.charts.profile, loads), draw(this.part(".heat"), data.charts.heat, rides)]);
  }

  chartRows(pattern) {
    // The number keeps a loop's two visits to one stop apart.
    const stops = new Map(pattern.stop_id.map((id, index) => [pattern.stop_sequence[index], `${index + 1}. ${names.get(id) ?? id}`]));
    const loads = [...stops.values()].flatMap((stop, index) => [
      { stop, series: "Today's load", riders: pattern.current_riders[index] },
      { stop, series: "Planned load", riders: pattern.riders[this.modelIndex][index] },
      { stop, series: "Planned capacity", riders: pattern.capacity[this.modelIndex] },
    ]);
    const rides = (pattern.rides ?? []).map((riders, index) => {
      const [from, to] = [pattern.origins[index], pattern.destinations[index]];
      return { origin: stops.get(from), origin_order: from, destination: stops.get(to), destination_order: to, riders };
    });
    return [loads, rides];
  }
}

const sections = [...document.querySelectorAll("section.period")];
Promise.all(sections.map((section, index) => new Period(section, data.periods[index]).showModel())).then(() => {
  document.body.dataset.ready = "true";
});
