"use strict";
// Choosing a period, a plan, a line and its direction. Each choice draws what depends on it, and then the next.

class Explorer {
  // `month` has the tables that span the periods.
  constructor(section, month) {
    this.part = (selector) => section.querySelector(selector);
    this.month = month;
    this.part(".period").onchange = () => this.showPeriod();
    this.part(".plan").onchange = () => this.showPlan();
    this.part(".line").onchange = () => this.showLine(this.part(".line").value);
    this.part(".pattern").onchange = () => this.showPattern();
    this.table = new LineTable(this.part(".lines"), this.part(".find"), (line) => this.showLine(line));
    this.map = new NetworkMap(this.part(".map"), month.stops, (line) => this.showLine(line));
  }

  // With no line named, the one with the largest load.
  choose(period, line) {
    this.part(".period").selectedIndex = data.periods.findIndex(({ name }) => name === period);
    [this.chosen, this.plan] = [line, null];
    return this.showPeriod();
  }

  async showPeriod() {
    const period = (this.period = data.periods[this.part(".period").selectedIndex]);
    const tables = await unpack(period.tables);
    if (period !== this.period) return;
    this.tables = tables;
    this.plans = findPlans(tables, this.month.advised.filter((line) => line.period === period.name));
    fillList(this.part(".plan"), this.plans.map(({ name }) => name), this.plan?.name);
    const { rows, farOff } = findTradeoff(tables), labelled = placeLabels(rows, this.part(".tradeoff").clientWidth);
    this.part(".far-off").textContent = farOff.length ? `Off the chart, with far more waiting or crowding: ${farOff.join("; ")}.` : "";
    await Promise.all([this.showPlan(), this.chart(".tradeoff", charts.tradeoff, labelled)]);
  }

  showPlan() {
    const { lines, patterns, model } = (this.plan = this.plans[this.part(".plan").selectedIndex]);
    const busiest = lines.reduce((best, line) => (line.peak_load > best.peak_load ? line : best));
    const chosen = lines.some((line) => line.line === this.chosen) ? this.chosen : busiest.line;
    fillList(this.part(".line"), lines.map((line) => line.line).sort(byText.compare), chosen);
    this.table.show(lines);
    this.map.show(lines, patterns, model === null);
    this.part(".plan-name").textContent = this.plan.name;
    return Promise.all([this.showLine(chosen), this.chart(".fleet", charts.fleet, fleetRows(this.tables.buses, this.plan))]);
  }

  showLine(name) {
    const line = (this.line = this.plan.lines.find((other) => other.line === name));
    this.chosen = this.part(".line").value = name;
    this.table.mark(name);
    this.map.mark(name);
    const planned = `${number(line.trips, 1)} ${line.trips === 1 ? "trip" : "trips"}`;
    const trips = Math.abs(line.change) < 0.05 ? `${planned}, as today` : `${number(line.current_trips, 1)} → ${planned}`;
    this.part(".line-title").textContent = `Line ${name}, ${this.period.time}: ${trips}`;
    this.part(".line-reason").textContent = line.reason && line.held_by !== "given" ? `${this.plan.model === null ? "Why:" : "Held there by"} ${line.reason}.` : "";

    this.patterns = this.plan.patterns.filter((pattern) => pattern.line === name);
    const isAlone = (pattern) => this.patterns.filter((other) => other.direction === pattern.direction).length === 1;
    const label = (pattern) => pattern.direction + (isAlone(pattern) ? "" : `, pattern ${pattern.pattern}`);
    const fullest = this.patterns.toSorted((one, other) => Math.max(...other.riders) - Math.max(...one.riders))[0];
    fillList(this.part(".pattern"), this.patterns.map(label), fullest && label(fullest));

    const [counted, advised] = [this.month.trips, this.month.advised].map((rows) => rows.filter((row) => row.line === name));
    const evidence = evidenceRows(counted, advised, data.periods.filter(({ days }) => days === this.period.days), this.period);
    return Promise.all([this.showPattern(), this.chart(".evidence", charts.evidence, evidence.some(({ kind }) => kind === "trip") ? evidence : [])]);
  }

  showPattern() {
    const pattern = this.patterns[this.part(".pattern").selectedIndex];
    return Promise.all([
      this.chart(".profile", charts.profile, pattern ? profileRows(pattern) : []),
      this.chart(".heat", charts.heat, pattern ? heatRows(pattern) : []),
      this.chart(".spread", charts.spread, pattern ? spreadRows(this.line, pattern.direction) : []),
    ]);
  }

  // A chart may be a function of its rows. With none it is hidden, and so is its heading.
  chart(selector, chart, rows) {
    const place = this.part(selector);
    place.parentNode.hidden = !rows.length;
    return rows.length && draw(place, chart instanceof Function ? chart(rows) : chart, rows);
  }
}

// `chosen` is selected if it is there, and else the first.
function fillList(list, names, chosen) {
  list.replaceChildren(...names.map((name) => new Option(name, name)));
  list.selectedIndex = Math.max(0, names.indexOf(chosen));
}
