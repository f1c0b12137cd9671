"use strict";
// The evidence: a line's counted buses against their places, over its departures today and under the plan.
// For a change it has exactly the buses that the reason counts. Otherwise it has the line's whole day.

// A line with more sizes of bus than this has marks for the commonest only.
const MOST_SIZES = 3;

// `view` is what the explorer shows. `charts` has each direction's title and rows, with that of the fullest bus first.
function findEvidence(month, view) {
  const { period, plan, name, change } = view;
  const hours = month.hoursOf(period.days, name);
  const isShown = ({ minute }) => !change || isWithin(minute, change);
  const buses = month.busesOf(period.days, name).filter(isShown);
  const today = month.departuresOf("today", period.days, name).filter(isShown);
  const planned = month.departuresOf(plan.list, period.days, name).filter(isShown);
  const begins = change?.start_minute ?? Math.min(...hours.map((own) => own.begins));
  const ends = change?.end_minute ?? Math.max(...hours.map((own) => own.ends));

  const changes = change ? [change] : month.changesOf(plan.list, period.days, name);
  const sizes = [...Map.groupBy(buses, (bus) => bus.places)].sort(([, one], [, other]) => other.length - one.length);
  const marked = sizes.slice(0, MOST_SIZES).map(([places]) => places);
  const places = placesRows(hours, buses, marked, begins, ends);
  const wouldFit = plan.list ? wouldFitAfter(changes, places, view.places) : wouldFitUnderModel(view, hours, places);
  const shaded = change ? [] : hours.filter((own) => own.period === period.name);
  const shared = [...shaded.map((own) => ({ kind: "period", minute: own.begins, until: own.ends })), ...places, ...wouldFit];

  const directions = [...new Set([...buses, ...today].map(({ direction }) => direction))];
  const isFirst = (direction) => direction === change?.direction;
  directions.sort((one, other) => isFirst(other) - isFirst(one) || byText.compare(one, other));
  const charts = directions.map((direction) => {
    const [own, before, after] = [buses, today, planned].map((rows) => rows.filter((row) => row.direction === direction));
    const rows = [...shared, ...own.map((bus) => busRow(bus, view)), ...before.map(todaysRow), ...after.map(plannedRow)];
    return { title: directionTitle(direction, own, before, after), rows };
  });
  const highest = [...buses, ...places, ...wouldFit].reduce((most, { load }) => Math.max(most, load), 1);
  const scales = { begins, ends, highest, sizes: sizes.map(([size]) => size).sort((one, other) => one - other) };
  return { charts, scales, caption: evidenceCaption(view, buses, planned, wouldFit) };
}

// In each period, a mark for each size of bus that was counted in it.
function placesRows(hours, buses, sizes, begins, ends) {
  return hours.flatMap((own) => {
    const counted = sizes.filter((size) => buses.some((bus) => bus.period === own.period && bus.places === size));
    const span = { minute: Math.max(own.begins, begins), until: Math.min(own.ends, ends) };
    return counted.map((load) => ({ kind: "places", series: "Places", period: own.period, load, ...span }));
  });
}

// With shorter gaps, each bus meets that much less of today's crowd. `placesByType` is a Map.
function wouldFitAfter(changes, places, placesByType) {
  return changes.flatMap((change) => {
    const growth = change.headway_minutes ? change.current_headway_minutes / change.headway_minutes : 1;
    const isRetyped = change.vehicle_type !== change.current_vehicle_type;
    const rows = places.map((row) => ({
      ...row,
      series: "Would fit under the plan",
      load: growth * (isRetyped ? placesByType.get(change.vehicle_type) : row.load),
      minute: Math.max(row.minute, change.start_minute),
      until: Math.min(row.until, change.end_minute),
    }));
    return rows.filter((row) => row.minute < row.until);
  });
}

// A model plans one period, so its places there are shared among the buses that run today.
function wouldFitUnderModel({ period, line }, hours, places) {
  if (!line?.current_trips || !places.some((row) => row.period === period.name)) return [];
  const { begins, ends } = hours.find((own) => own.period === period.name);
  const load = placesOf(line.capacity) / line.current_trips;
  return [{ kind: "places", series: "Would fit under the plan", load, minute: begins, until: ends }];
}

function busRow(bus, { hasStops }) {
  const stop = hasStops && bus.stop_id !== null ? stopName(bus.stop_id) : null;
  return { ...bus, kind: "bus", series: bus.is_overfull ? "Overfull bus" : "Bus with room", at: clock(bus.minute), stop };
}

function todaysRow({ minute }) {
  return { kind: "departure", timetable: "Today", minute, is_changed: false, told: `${clock(minute)} today` };
}

function plannedRow({ minute, minute_today }) {
  let how = "as today";
  if (minute_today === null) how = "new";
  else if (minute_today !== minute) how = `moved from ${clock(minute_today)}`;
  return { kind: "departure", timetable: "Plan", minute, is_changed: minute_today !== minute, told: `${clock(minute)}, ${how}` };
}

function directionTitle(direction, buses, today, planned) {
  const overfull = buses.filter((bus) => bus.is_overfull).length;
  const parts = [];
  if (buses.length) parts.push(`${number(overfull)} of ${counted(buses.length, "counted bus", "counted buses")} overfull`);
  if (planned.length) parts.push(`${today.length} → ${counted(planned.length, "departure")}`);
  else if (today.length) parts.push(`${counted(today.length, "departure")} today`);
  return `${direction === null ? "Round trips" : `Direction ${direction}`}: ${parts.join("; ")}`;
}

function evidenceCaption({ change, plan }, buses, planned, wouldFit) {
  const sentences = [];
  if (!buses.length) sentences.push("No single buses were counted with their times in these hours.");
  else sentences.push(`Each dot is a bus that was counted this month${change ? " in these hours" : ". The chosen period is shaded"}.`);
  if (buses.length && data.scale !== 1) sentences.push(`Its load is multiplied by ${data.scale}, as demand.scale asks.`);
  if (wouldFit.length) sentences.push("The dashed line is the plan's places, shared among today's departures.");
  if (planned.length) sentences.push("The ticks are departures, and green ones are new or moved.");
  else if (!plan.list) sentences.push("A model has no departures until “busplan timetable” gives it some.");
  return sentences.join(" ");
}
