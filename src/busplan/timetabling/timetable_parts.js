"use strict";
// The timetable's tables, and its chart of blocks. A trip has the columns of page.py, and one of today's may be `is_gone`.
const stopNames = new Map(data.stops);
const groupBy = (rows, column) => Map.groupBy(rows, (row) => row[column]);
const inTurn = (own) => own.toSorted((one, other) => one.start_minute - other.start_minute);
const arrival = (trip) => (trip.time_source === "cycle" ? "≈ " : "") + clock(trip.end_minute);

// It is empty where the counts have a row for each trip, and so no stops.
function course(trip) {
  if (trip.first_stop_id === null) return "round trip";
  const ends = [trip.first_stop_id, trip.last_stop_id];
  return ends.some((stop) => stopNames.has(stop)) ? ends.map((stop) => stopNames.get(stop) ?? stop).join(" → ") : "";
}

function editOf(trip) {
  if (trip.is_gone) return "gone";
  if (trip.minute_today === null) return "new";
  return trip.minute_today === trip.start_minute ? "" : "moved";
}

function editText(trip) {
  const edit = editOf(trip) === "moved" ? `moved from ${clock(trip.minute_today)}` : editOf(trip);
  const isRetyped = trip.type_today !== null && trip.type_today !== trip.vehicle_type;
  return [edit, isRetyped && `was ${trip.type_today}`].filter(Boolean).join(", ");
}

function holding(tag, className, children) {
  const parent = element(tag, "", className);
  for (const child of children) parent.append(child);
  return parent;
}

// A column is its heading, and what gives a trip's cell. One that is empty throughout is left out.
function tripTable(own, allColumns) {
  const columns = allColumns.filter(([, cell]) => own.some((trip, index) => cell(trip, index) !== ""));
  const head = holding("tr", "", columns.map(([name]) => element("th", name, "text")));
  const row = (trip, index) => holding("tr", editOf(trip), columns.map(([, cell]) => holding("td", "text", [cell(trip, index)])));
  return holding("table", "", [holding("thead", "", [head]), holding("tbody", "", own.map(row))]);
}

// For instance "8 to 14 minutes apart". `minutes` are in order.
function gapsText(minutes) {
  const gaps = minutes.slice(1).map((minute, index) => minute - minutes[index]);
  const [least, most] = [Math.min(...gaps), Math.max(...gaps)];
  return `${least === most ? counted(least, "minute") : `${least} to ${most} minutes`} apart`;
}

function departuresText(minutes) {
  return counted(minutes.length, "departure") + (minutes.length > 1 ? `, ${gapsText(minutes)}` : "");
}

// Patterns are numbered within a period. Where a number stands for two routes among these trips, it gets its period.
function patternNames(own) {
  const isAmbiguous = ([, ofPattern]) => new Set(ofPattern.map(course)).size > 1;
  const ambiguous = new Map([...groupBy(own, "pattern")].filter(isAmbiguous));
  return (trip) => (ambiguous.has(trip.pattern) ? `${trip.pattern} in ${trip.period}` : trip.pattern);
}

// `own` are one direction's trips in the chosen hours, and `todaysMinutes` its departures in them today.
function directionPart(direction, own, todaysMinutes, chooseBlock) {
  const patternOf = patternNames(own);
  const patterns = Map.groupBy(own, patternOf);
  const running = inTurn(own).filter((trip) => !trip.is_gone);
  const gap = (trip) => (running.indexOf(trip) > 0 ? `${trip.start_minute - running[running.indexOf(trip) - 1].start_minute}` : "");
  // Tab passes these by: the list under “A bus's day” reaches the same.
  const block = (trip) => Object.assign(element("button", trip.block, "link"), { tabIndex: -1, onclick: () => chooseBlock(trip.block) });
  const table = tripTable(inTurn(own), [
    ["Leaves", (trip) => clock(trip.start_minute)],
    ["Gap", gap],
    ["Change", editText],
    ["Arrives", arrival],
    ["Pattern", (trip) => (patterns.size > 1 ? patternOf(trip) : "")],
    ["Vehicle type", (trip) => trip.vehicle_type],
    ["Block", (trip) => (trip.is_gone ? "" : block(trip))],
  ]);
  const title = direction === null ? "Round trips" : `Direction ${direction}`;
  const [now, before] = [running.map((trip) => trip.start_minute), todaysMinutes].map(departuresText);
  const inOrder = [...patterns].sort(([one], [other]) => byText.compare(one, other));
  const courses = inOrder.filter(([, [trip]]) => course(trip)).map(([name, [trip]]) => (patterns.size > 1 ? `${name}: ` : "") + course(trip));
  const frame = Object.assign(holding("div", "scroll", [table]), { tabIndex: 0, role: "group", ariaLabel: title });
  return holding("div", "", [
    element("h3", `${title}: ${now}`),
    element("p", now === before ? "" : `Today: ${before}`, "todays"),
    element("p", courses.join("; "), "soft"),
    frame,
  ]);
}

function busDayTable(own) {
  const day = inTurn(own);
  return tripTable(day, [
    ["Leaves", (trip) => clock(trip.start_minute)],
    ["Arrives", arrival],
    ["Line", (trip) => trip.line],
    ["Direction", (trip) => trip.direction ?? ""],
    ["From and to", course],
    ["Minutes to its next trip", (trip, index) => (index + 1 < day.length ? `${day[index + 1].start_minute - trip.end_minute}` : "")],
    ["Change", editText],
  ]);
}

// `shown` are the trips of whole blocks. `chooseTrip` and `chooseBlock` are called with the one that is clicked.
function drawBlocks(chart, shown, line, chooseTrip, chooseBlock) {
  if (!shown.length) return chart.replaceChildren();
  const earliest = shown.reduce((least, trip) => Math.min(least, trip.start_minute), Infinity);
  const latest = shown.reduce((most, trip) => Math.max(most, trip.end_minute), 0);
  const tick = [15, 30, 60, 120].find((step) => (latest - earliest) / step <= 14) ?? 180;
  const [from, to] = [Math.floor(earliest / tick) * tick, Math.ceil(latest / tick) * tick];
  const share = (minutes) => `${(100 * minutes) / (to - from)}%`;
  const placed = (part, start, end) => {
    Object.assign(part.style, { left: share(start - from), width: end === undefined ? "" : share(Math.min(end, to) - start) });
    return part;
  };
  const pixels = chart.clientWidth - 150;
  const ways = [...groupBy(shown.filter((trip) => trip.line === line), "direction").keys()];
  const bars = (trip) => {
    const way = trip.line === line ? `way-${ways.indexOf(trip.direction) % 2}` : "";
    // A name that is cut short would read as another line's.
    const hasRoom = ((trip.end_minute - trip.start_minute) / (to - from)) * pixels >= 8 * trip.line.length + 3;
    const bar = element("div", hasRoom ? trip.line : "", `trip ${way} ${editOf(trip)}`);
    bar.title = `Line ${trip.line}, ${clock(trip.start_minute)} to ${arrival(trip)}\n${course(trip)}`.trim();
    bar.onclick = () => chooseTrip(trip);
    const layover = placed(element("div", "", "layover"), trip.end_minute, trip.end_minute + trip.layover_minutes);
    return [placed(bar, trip.start_minute, trip.end_minute), layover];
  };
  const row = (label, parts, className) => holding("div", className, [label, holding("div", "track", parts)]);
  const name = ([trip]) => Object.assign(element("span", `${trip.block} · ${trip.vehicle_type}`, "link"), { onclick: () => chooseBlock(trip.block) });
  const ticks = Array.from({ length: (to - from) / tick + 1 }, (_, index) => from + index * tick);
  const rows = [...groupBy(shown, "block")].sort(([one], [other]) => one - other).flatMap(([, own], index) => [
    ...(index % 25 ? [] : [row(element("span"), ticks.map((minute) => placed(element("span", clock(minute)), minute)), "block clock")]),
    row(name(own), own.flatMap(bars), "block"),
  ]);
  chart.style.setProperty("--tick", share(tick));
  chart.replaceChildren(...rows);
}
