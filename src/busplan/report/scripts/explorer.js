"use strict";
// Choosing a line, a period, a plan and a change, and showing all that depends on them.
// A choice is what the address holds: `period`, `line`, `plan` (a list) or `model`, `rank` and `pattern`, all as text.

class Explorer {
  // `showDay` is called with the kind of day that the chosen period is of.
  constructor(section, month, showDay) {
    this.section = section;
    this.part = (selector) => section.querySelector(selector);
    this.month = month;
    this.showDay = showDay;
    this.drawing = Promise.resolve();
    const chooseLine = (line) => this.amend({ line });
    this.part(".line").append(...month.lines.map((line) => new Option(line, line)));
    this.part(".line").onchange = ({ target }) => chooseLine(target.value);
    this.part(".period").onchange = ({ target }) => this.amend({ period: target.value });
    this.part("select.plan").onchange = ({ target }) => this.amend(this.plans[target.selectedIndex].choice);
    this.part(".pattern").onchange = ({ target }) => this.amend({ rank: this.choice.rank, pattern: String(target.selectedIndex) });
    this.table = new LineTable(this.part(".lines"), this.part(".find"), chooseLine);
    this.map = new NetworkMap(this.part(".map"), month.stops, chooseLine);
  }

  // A change and a pattern are those of one line, period and plan, so they are let go.
  amend(choice) {
    return this.choose({ ...this.choice, rank: undefined, pattern: undefined, ...choice }, false);
  }

  async choose(choice, isStep) {
    // The step is taken first, so that the browser keeps where the reader was.
    if (isStep) writeAddress(this.choice, true);
    await this.show(choice);
    writeAddress(this.choice, false);
  }

  // One choice is drawn after the other, so the page never mixes two.
  show(choice) {
    this.choice = choice;
    this.section.ariaBusy = true;
    const drawing = this.drawing.then(async () => {
      if (choice === this.choice) await this.draw(choice);
      if (drawing === this.last) this.section.ariaBusy = false;
    });
    this.last = drawing;
    this.drawing = drawing.catch(reportError);
    return this.drawing;
  }

  async draw(choice) {
    const view = await this.findView(choice);
    const { period, plan, name, change } = view;
    if (choice === this.choice) {
      this.choice = { period: period.name, line: name, ...plan.choice, rank: change && String(change.rank), pattern: choice.pattern };
    }
    this.showDay(period.days);
    this.part(".period").value = period.name;
    this.part(".line").value = name;
    fillList(this.part("select.plan"), this.plans.map((other) => other.name), this.plans.indexOf(plan));
    const isNewPlan = plan !== this.plan;
    this.plan = plan;
    await Promise.all([isNewPlan && this.showPlan(plan), this.showLine(view), this.showEvidence(view), this.showRoute(view, choice)]);
  }

  // What a choice leaves open is filled in: the day's first change, or else the line with the largest load.
  async findView(choice) {
    const named = data.periods.find(({ name }) => name === choice.period);
    const days = named?.days ?? (data.days.includes(choice.days) ? choice.days : data.days[0]);
    const list = choice.model === undefined ? (choice.plan ?? "advice") : null;
    const hasLine = this.month.lines.includes(choice.line);
    const listed = this.month.changes.filter((change) => change.days === days && change.plan === list);
    const change = hasLine ? listed.find(({ rank, line }) => String(rank) === choice.rank && line === choice.line) : listed[0];
    const fullest = change && this.month.fullestBus(change);
    const atMinute = this.month.hoursOf(days, choice.line).find(({ ends }) => choice.minute < ends);
    const wanted = named?.name ?? fullest?.period ?? change?.period ?? atMinute?.period;
    const period = data.periods.find(({ name }) => name === wanted) ?? data.periods.find((other) => other.days === days);
    await this.openPeriod(period);

    const isWanted = (plan) => (list ? plan.list === list : plan.models.includes(choice.model));
    const plan = this.plans.find(isWanted) ?? this.plans[0];
    const busiest = plan.lines.reduce((best, line) => (line.peak_load > best.peak_load ? line : best));
    const name = hasLine ? choice.line : (change?.line ?? busiest.line);
    const line = plan.lines.find((other) => other.line === name);
    const places = new Map(this.tables.fleet.map((type) => [type.vehicle_type, type.capacity]));
    return { period, plan, name, line, change, fullest, places, hasStops: line?.has_stops ?? true };
  }

  async openPeriod(period) {
    if (period === this.period) return;
    this.tables = await unpack(period.tables);
    this.period = period;
    this.plans = findPlans(this.tables, this.month, period.name);
    const { rows, farOff } = findTradeoff(this.tables);
    this.part(".far-off").textContent = farOff.length ? `Off the chart, with far more waiting or crowding: ${farOff.join("; ")}.` : "";
    await this.chart(".tradeoff", charts.tradeoff, placeLabels(rows, this.part(".tradeoff").clientWidth));
  }

  showPlan(plan) {
    this.table.show(plan.lines, plan.list ? LIST_COLUMNS : MODEL_COLUMNS);
    const mapped = new Set(plan.lines.filter((line) => line.has_stops).map((line) => line.line));
    this.map.show(plan.lines, plan.patterns.filter((pattern) => mapped.has(pattern.line) && !pattern.is_rare), Boolean(plan.list));
    this.part(".no-map").hidden = !mapped.size;
    for (const place of all(".plan-name", this.section)) place.textContent = plan.name;
    for (const part of all(".of-list", this.section)) part.hidden = !plan.list;
    for (const part of all(".of-model", this.section)) part.hidden = Boolean(plan.list);
    return this.chart(".fleet", charts.fleet, fleetRows(this.tables.buses, plan));
  }

  showLine({ period, plan, name, line, change }) {
    this.table.mark(name);
    this.map.mark(name);
    const runs = line && (line.trips > 0 || line.current_trips > 0);
    const inPeriod = runs ? `Line ${name}, ${period.time}: ${tripsText(line)}` : `Line ${name} does not run in ${period.time}`;
    this.part(".line-title").textContent = change ? `Line ${name}, ${changeText(change)}` : inPeriod;
    this.part(".period-title").textContent = runs ? `Line ${name} in the period ${period.time}: ${tripsText(line)}` : "";

    let reason = "";
    if (change) reason = `Why: ${change.reason}.${change.note && change.note !== change.reason ? ` Your note: ${change.note}` : ""}`;
    else if (!plan.list && line?.reason && line.held_by !== "given") reason = `Held there by ${line.reason}.`;
    this.part(".line-reason").textContent = reason;
    this.offerChanges(this.month.changesOf(plan.list, period.days, name), change);
  }

  // The buttons stay while the line does, so that the one that is pressed keeps the focus.
  offerChanges(changes, chosen) {
    const place = this.part(".line-changes");
    const offered = changes.length ? [undefined, ...changes] : [];
    const isSame = offered.length === this.offered?.length && offered.every((change, index) => change === this.offered[index]);
    if (!isSame) {
      place.replaceChildren(...offered.map((change) => {
        const button = element("button", change ? changeText(change) : "The whole day");
        button.onclick = () => (change ? this.choose(choiceOf(change), false) : this.amend({}));
        return button;
      }));
    }
    this.offered = offered;
    offered.forEach((change, index) => (place.children[index].ariaPressed = change === chosen));
  }

  showEvidence(view) {
    const { charts: directions, scales, caption } = findEvidence(this.month, view);
    const place = this.part(".evidence");
    while (place.children.length < directions.length) place.append(this.part(".direction-template").content.cloneNode(true));
    this.part(".evidence-caption").textContent = directions.length ? caption : "";
    return Promise.all([...place.children].map((part, index) => {
      const direction = directions[index];
      const chart = part.querySelector(".chart");
      part.hidden = !direction;
      part.querySelector("h4").textContent = direction?.title ?? "";
      if (!direction) return chart.replaceChildren();
      return draw(chart, charts.evidence(direction.rows, { ...scales, width: chart.clientWidth, hasLegend: index === 0 }), direction.rows);
    }));
  }

  // One pattern of the line, in the chosen period.
  showRoute(view, choice) {
    const { plan, name, line, fullest } = view;
    const patterns = orderedPatterns(plan.patterns.filter((pattern) => pattern.line === name));
    const pattern = patterns[Number(choice.pattern)] ?? usualPattern(patterns, view);
    fillList(this.part(".pattern"), patterns.map((each) => patternName(each, patterns)), patterns.indexOf(pattern));
    this.part(".pattern").closest("label").hidden = !pattern;
    this.part(".pattern-name").textContent = pattern ? patternText(pattern, patterns) : "";
    const hasRoute = pattern && line.has_stops;
    const worstStop = fullest?.direction === pattern?.direction ? fullest?.stop_id : undefined;
    return Promise.all([
      this.chart(".profile", charts.profile, hasRoute ? profileRows(pattern, line, worstStop) : []),
      this.chart(".heat", charts.heat, hasRoute ? heatRows(pattern) : []),
      this.chart(".spread", charts.spread, pattern ? spreadRows(line, pattern.direction) : []),
    ]);
  }

  // A chart may be a function of its rows. With none it is hidden, and so is its heading.
  chart(selector, chart, rows) {
    const place = this.part(selector);
    place.parentNode.hidden = !rows.length;
    return rows.length && draw(place, chart instanceof Function ? chart(rows) : chart, rows);
  }
}

function choiceOf({ plan, days, line, rank }) {
  return { plan, days, line, rank: String(rank) };
}

function tripsText(line) {
  const planned = counted(line.trips, "trip");
  return Math.abs(line.change) < 0.05 ? `${planned}, as today` : `${number(line.current_trips, 1)} → ${planned}`;
}

function fillList(list, names, chosen) {
  list.replaceChildren(...names.map((name) => new Option(name, name)));
  list.selectedIndex = chosen;
}
