"use strict";
const named = (cells) => Object.fromEntries(data.columns.map((name, at) => [name, cells[at]]));
const trips = data.trips.map(named);
const gone = data.gone.map((cells) => ({ ...named(cells), is_gone: true, block: "" }));
const change = (trip) => (trip.is_gone ? "gone" : trip.is_new ? "new" : "");
const stopNames = new Map(data.stops);
const [periodChoice, lineChoice, showsAll] = ["period", "line", "all"].map((id) => document.getElementById(id));
const inOrder = new Intl.Collator("en", { numeric: true }).compare;

const clock = (minute) => [Math.floor(minute / 60), minute % 60].map((part) => `${part}`.padStart(2, "0")).join(":");
const stopName = (stop) => stopNames.get(stop) ?? stop;
const arrival = (trip) => (trip.time_source === "cycle" ? "≈ " : "") + clock(trip.end_minute);
const course = (trip) =>
  trip.first_stop_id === null ? "round trip" : `${stopName(trip.first_stop_id)} → ${stopName(trip.last_stop_id)}`;

function groupBy(rows, column) {
  const groups = new Map();
  for (const row of rows) (groups.get(row[column]) ?? groups.set(row[column], []).get(row[column])).push(row);
  return groups;
}

function holding(tag, className, children) {
  const parent = element(tag, "", className);
  for (const child of children) parent.append(child);
  return parent;
}

function directionTable(own, minutes) {
  const patterns = groupBy(own, "pattern");
  const columns = [
    ["Leaves", (trip) => clock(trip.start_minute)],
    ["Arrives", arrival],
    ...(patterns.size > 1 ? [["Pattern", (trip) => trip.pattern]] : []),
    ["Vehicle type", (trip) => trip.vehicle_type],
    ["Block", (trip) => trip.block],
    ...(own.some(change) ? [["Change", change]] : []),
  ];
  const row = (tag, texts, mark = "") => holding("tr", mark, texts.map((text) => element(tag, text, "text")));
  const head = holding("thead", "", [row("th", columns.map(([name]) => name))]);
  const inTurn = own.toSorted((one, other) => one.start_minute - other.start_minute);
  const body = holding("tbody", "", inTurn.map((trip) => row("td", columns.map(([, cell]) => cell(trip)), change(trip))));
  const [now, before] = [own.filter((trip) => !trip.is_gone).length, own.filter((trip) => !trip.is_new).length];
  const count = `${now} departure${now === 1 ? "" : "s"}${now === before ? "" : ` (today ${before})`}`;
  const title = own[0].direction === null ? "Round trips" : `Direction ${own[0].direction}`;
  return holding("div", "", [
    element("h3", `${title}: ${count}${now > 1 ? `, about every ${number(minutes / now)} minutes` : ""}`),
    ...[...patterns].map(([name, [trip]]) => element("p", (patterns.size > 1 ? `${name}: ` : "") + course(trip), "soft")),
    holding("div", "scroll", [holding("table", "", [head, body])]),
  ]);
}

// A block is drawn whole, with its trips in other periods and on other lines.
function drawBlocks(numbers, line) {
  const shown = trips.filter((trip) => numbers.has(trip.block));
  if (!shown.length) return document.getElementById("blocks").replaceChildren();
  const earliest = shown.reduce((least, trip) => Math.min(least, trip.start_minute), Infinity);
  const latest = shown.reduce((most, trip) => Math.max(most, trip.end_minute), 0);
  const tick = [15, 30, 60, 120].find((step) => (latest - earliest) / step <= 14) ?? 180;
  const [from, to] = [Math.floor(earliest / tick) * tick, Math.ceil(latest / tick) * tick];
  const share = (minutes) => `${(100 * minutes) / (to - from)}%`;
  const placed = (part, start, end) => {
    Object.assign(part.style, { left: share(start - from), width: end === undefined ? "" : share(Math.min(end, to) - start) });
    return part;
  };
  const chart = document.getElementById("blocks");
  const pixels = chart.clientWidth - 150;
  const ways = [...groupBy(shown.filter((trip) => trip.line === line), "direction").keys()];
  const bars = (trip) => {
    const way = trip.line === line ? `way-${ways.indexOf(trip.direction) % 2}` : "";
    // A name that is cut short would read as another line's.
    const hasRoom = ((trip.end_minute - trip.start_minute) / (to - from)) * pixels >= 8 * trip.line.length + 3;
    const bar = element("div", hasRoom ? trip.line : "", `trip ${way} ${change(trip)}`);
    bar.title = `Line ${trip.line}, ${clock(trip.start_minute)} to ${arrival(trip)}\n${course(trip)}`;
    bar.onclick = () => choose(trip.period, trip.line);
    const layover = placed(element("div", "", "layover"), trip.end_minute, trip.end_minute + trip.layover_minutes);
    return [placed(bar, trip.start_minute, trip.end_minute), layover];
  };
  const row = (label, parts, className) => holding("div", className, [element("span", label), holding("div", "track", parts)]);
  const ticks = Array.from({ length: (to - from) / tick + 1 }, (_, index) => from + index * tick);
  const rows = [...groupBy(shown, "block")].sort(([one], [other]) => one - other).flatMap(([block, own], index) => [
    ...(index % 25 ? [] : [row("", ticks.map((minute) => placed(element("span", clock(minute)), minute)), "block clock")]),
    row(`${block} · ${own[0].vehicle_type}`, own.flatMap(bars), "block"),
  ]);
  chart.style.setProperty("--tick", share(tick));
  chart.replaceChildren(...rows);
}

function choose(period, wanted) {
  const inPeriod = [...trips, ...gone].filter((trip) => trip.period === period);
  const byLine = groupBy(inPeriod, "line");
  const isChanged = (name) => byLine.get(name).some(change);
  const lines = [...byLine.keys()].sort((one, other) => isChanged(other) - isChanged(one) || inOrder(one, other));
  const line = byLine.has(wanted) ? wanted : lines[0];
  lineChoice.replaceChildren(...lines.map((name) => new Option(isChanged(name) ? `${name} (changed)` : name, name)));
  [periodChoice.value, lineChoice.value] = [period, line];
  const [, , minutes] = data.periods.find(([name]) => name === period);
  const tables = [...groupBy(byLine.get(line), "direction").values()].map((own) => directionTable(own, minutes));
  document.getElementById("departures").replaceChildren(...tables);
  drawBlocks(new Set((showsAll.checked ? inPeriod : byLine.get(line)).map((trip) => trip.block)), line);
}

periodChoice.append(...data.periods.map(([name, time]) => new Option(`${name} (${time})`, name)));
for (const control of [periodChoice, lineChoice, showsAll]) {
  control.onchange = () => choose(periodChoice.value, lineChoice.value);
}
showsAll.checked = groupBy(trips, "block").size <= 150;
choose([...trips, ...gone].find(change)?.period ?? periodChoice.value);
document.body.dataset.ready = "";
