"use strict";
const names = new Map(data.stops);
const stopName = (id) => names.get(id) ?? id;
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
  ["Do not fit today", "current_excess_riders", 0],
  ["Will not fit", "excess_riders", 0],
  ["Single buses against places", "high_share", 0],
  ["Vehicles", "mix"],
  ["Held there by", "reason"],
];

function cell(line, [, field, digits]) {
  const value = line[field];
  if (digits === undefined) return element("td", value ?? "–", `text ${field}`);
  if (field === "high_share" && value !== null) {
    const holder = element("td");
    holder.append(spreadBar(line.spread));
    return holder;
  }
  const text = (field === "change" && value > 0 ? "+" : "") + number(value, digits);
  const isBad = (field === "fullness" && line.is_overloaded) || (field === "excess_riders" && value >= line.current_excess_riders + 1);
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
    this.places = new Map(period.places);
    this.spreads = findSpreads(period.spread);
    this.map = this.part(".map") && new NetworkMap(this.part(".map"), period.patterns, (line) => this.choose(line));
  }

  show() {
    const [place, rows] = [this.part(".tradeoff"), this.period.tradeoff];
    const chart = rows && charts.tradeoff(rows.some((row) => row.kind === "curve"));
    return Promise.all([this.showModel(), rows && draw(place, chart, placeLabels(rows, place.clientWidth))]);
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
      line.spread = this.busiestSpread(line);
      line.high_share = line.spread && line.spread.high / line.spread.places;
      return line;
    });
    this.map?.show(this.lines, this.modelIndex);
    this.chosen ??= this.lines.reduce((best, line) => (line.peak_load > best.peak_load ? line : best)).line;
    this.part(".model-name").textContent = model.name;
    const state = (type) => (type.buses_short > 0 ? "Needed, beyond the fleet" : "Needed");
    const fleet = model.fleet.map((type) => ({ ...type, state: state(type) }));
    this.showLines();
    return Promise.all([draw(this.part(".fleet"), charts.fleet, fleet), this.showLine(this.part(".pattern").selectedIndex)]);
  }

  // Under the plan, in the line's busier direction, against its smallest bus.
  busiestSpread(line) {
    const spreads = [...(this.spreads.get(line.line)?.values() ?? [])];
    if (!spreads.length || !line.trips) return null;
    const busiest = spreads.reduce((best, spread) => (spread.mean > best.mean ? spread : best));
    const [low, high] = [0.1, 0.9].map((share) => (busiest.quantile(share) * line.current_trips) / line.trips);
    return { low, high, places: Math.min(...line.types.map((type) => this.places.get(type))) };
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
    row.dataset.line = line.line;
    row.onclick = () => this.choose(line.line);
    row.onkeydown = (event) => event.key === "Enter" && row.click();
    return row;
  }

  choose(name) {
    this.chosen = name;
    for (const row of this.part(".lines tbody").children) row.className = row.dataset.line === name ? "chosen" : "";
    const [row, list] = [this.part(".lines .chosen"), this.part(".scroll")];
    const top = row && row.offsetTop - this.part(".lines thead").offsetHeight;
    if (row && (top < list.scrollTop || row.offsetTop > list.scrollTop + list.clientHeight)) list.scrollTop = top;
    return this.showLine(-1);
  }

  // With no pattern to keep, the one with the line's peak load is shown.
  showLine(kept) {
    const line = (this.line = this.lines.find((other) => other.line === this.chosen));
    this.map?.mark(line.line);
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
    const rows = { profile: loads, heat: rides, spread: pattern ? this.spreadRows(pattern.direction) : [] };
    return Promise.all(Object.entries(rows).map(([chart, own]) => this.part(`.${chart}`) && draw(this.part(`.${chart}`), charts[chart], own)));
  }

  spreadRows(direction) {
    const { line } = this, spread = this.spreads.get(line.line)?.get(direction);
    if (!spread) return [];
    const curves = [...spread.curve("Today", 1), ...(line.trips ? spread.curve("Planned", line.current_trips / line.trips) : [])];
    const types = [...new Set([...(line.types ?? []), line.current_vehicle_type])];
    const sizes = [...new Set(types.map((type) => this.places.get(type)))].sort((one, other) => one - other);
    const align = sizes.at(-1) > 0.6 * Math.max(...curves.map(({ load }) => load)) ? "right" : "left";
    // In this order, no label crosses the mark of another size.
    const marks = (align === "left" ? sizes.reverse() : sizes).map((load, level) => {
      const named = types.filter((type) => this.places.get(type) === load).map((type) => type + (line.types?.includes(type) ? "" : " today"));
      return { kind: "places", load, level, align, text: `${load} places (${named.join(", ")})` };
    });
    return [...curves, ...marks];
  }

  chartRows(pattern) {
    // The number keeps a loop's two visits to one stop apart.
    const stops = new Map(pattern.stop_id.map((id, index) => [pattern.stop_sequence[index], `${index + 1}. ${stopName(id)}`]));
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

// Gives the trade-off's plans their colours, and moves a name down where it would cover the one above.
function placeLabels(rows, width) {
  const waits = rows.map((row) => row.mean_wait_minutes), [low, high] = [Math.min(...waits), Math.max(...waits)];
  const most = Math.max(1e-9, ...rows.map((row) => row.excess_riders));
  const plans = rows.filter((row) => row.kind === "plan").sort((one, other) => other.excess_riders - one.excess_riders);
  const placed = [];
  for (const plan of plans) {
    const x = (width * (plan.mean_wait_minutes - low)) / (high - low || 1), y = 290 * (1 - plan.excess_riders / most);
    const top = placed.filter((other) => Math.abs(other.x - x) < 200).reduce((own, other) => Math.max(own, other.top + 14), y);
    placed.push({ x, top });
    Object.assign(plan, { dy: top - y, align: x > Math.max(width / 2, width - 260) ? "right" : "left", colour: { today: INK, recommended: PLANNED, other: "#6b7280" }[plan.role] });
  }
  return rows;
}

const sections = [...document.querySelectorAll("section.period")];
Promise.all(sections.map((section, index) => new Period(section, data.periods[index]).show())).then(() => {
  document.body.dataset.ready = "true";
});
