"use strict";
// The grid of lines by period. A cell's colour is today's crowding, and its figure the change in trips.
// Where counts are means, the share of overfull buses is an expectation, and never quite zero.
const HARDLY_ANY = 0.005;
const CROWDING = [
  { label: "none, and half empty", kind: "roomy", holds: (cell) => cell.overfull_share < HARDLY_ANY && cell.fullness < 0.5 },
  { label: "none", kind: "none", holds: (cell) => cell.overfull_share < HARDLY_ANY },
  { label: "to 10%", kind: "few", holds: (cell) => cell.overfull_share <= 0.1 },
  { label: "to 25%", kind: "some", holds: (cell) => cell.overfull_share <= 0.25 },
  { label: "to 50%", kind: "many", holds: (cell) => cell.overfull_share <= 0.5 },
  { label: "more", kind: "most", holds: () => true },
];
// In pixels: a row, a line's name with the gap before it, a cell that holds "+10", and one that holds "06:00-09:00".
const ROW = 17, NAME = 52, NARROW_CELL = 19, WIDE_CELL = 80;
const FEWEST_ROWS = 8;

// Lines stand in blocks side by side. A small network gets large cells. `choose` is called with a period and a line.
function drawGrid(figure, periods, cells, choose) {
  const place = figure.querySelector(".blocks"), lines = orderedLines(cells);
  const blocksThatFit = (cell) => Math.floor(place.clientWidth / (NAME + cell * periods.length));
  const mostRows = Math.floor(parseFloat(getComputedStyle(place).maxHeight) / ROW) - 1;
  const needed = Math.min(blocksThatFit(NARROW_CELL), Math.ceil(lines.length / mostRows));
  const across = Math.max(1, needed, Math.min(blocksThatFit(WIDE_CELL), Math.ceil(lines.length / FEWEST_ROWS)));
  const rows = Math.min(mostRows, Math.ceil(lines.length / across)), isWide = across <= blocksThatFit(WIDE_CELL);
  const blocks = Map.groupBy(lines, (_, index) => Math.floor(index / rows));
  place.style.setProperty("--across", across);
  place.style.setProperty("--periods", periods.length);
  place.classList.toggle("large-cells", isWide && rows <= mostRows / 2);
  place.replaceChildren(...[...blocks.values()].map((own) => gridBlock(periods, own, isWide, choose)));
  const shown = across * rows, isRetyped = cells.some((cell) => cell.vehicle_type !== cell.current_vehicle_type);
  const remarks = [
    "Rows are lines, the changed ones first. Columns are periods.",
    isRetyped && "* is another type of bus.",
    shown < lines.length && `${shown} of ${lines.length} lines are in view.`,
  ];
  figure.querySelector(".beyond").textContent = remarks.filter(Boolean).join(" ");
  figure.querySelector(".key").replaceChildren(...CROWDING.map(({ label, kind }) => element("span", label, `shade ${kind}`)));
}

// Each line's cells. Changed lines come first, and then the most crowded.
function orderedLines(cells) {
  const isChanged = (own) => own.some((cell) => cell.rank !== null);
  const crowding = (own) => own.reduce((riders, cell) => riders + cell.current_excess_riders, 0);
  const lines = [...Map.groupBy(cells, (cell) => cell.line).values()];
  return lines.sort((one, other) => isChanged(other) - isChanged(one) || crowding(other) - crowding(one));
}

function gridBlock(periods, lines, isWide, choose) {
  const block = element("table"), header = block.createTHead().insertRow(), body = block.createTBody();
  header.append(element("th"));
  for (const { name, time } of periods) {
    const hours = isWide ? time : time.match(/\d+/)[0];
    header.append(Object.assign(element("th", hours), { title: `${name}, ${time}` }));
  }
  for (const own of lines) {
    const name = Object.assign(element("th", own[0].line), { title: own[0].line, scope: "row" });
    body.insertRow().append(name, ...periods.map((period) => gridCell(period, own.find((cell) => cell.period === period.name), choose)));
  }
  return block;
}

function gridCell(period, cell, choose) {
  const made = element("td");
  if (!cell || !(cell.current_trips || cell.trips)) return made;
  const isCounted = cell.overfull_share !== null, isChanged = cell.rank !== null;
  // A star marks another type of vehicle.
  const mark = (cell.trips_change ? signed(cell.trips_change) : "") + (cell.vehicle_type === cell.current_vehicle_type ? "" : "*");
  const button = element("button", isChanged ? mark : "", isCounted ? CROWDING.find(({ holds }) => holds(cell)).kind : "uncounted");
  const today = isCounted ? `${number(100 * cell.overfull_share)}% of its buses are overfull today` : "not counted";
  button.title = button.ariaLabel = `Line ${cell.line}, ${period.time}: ${isChanged ? `${mark} trips; ${cell.reason}` : today}`;
  // The keyboard need not pass a thousand cells: the lists of periods and lines reach the others.
  button.tabIndex = isChanged ? 0 : -1;
  button.onclick = () => choose(period.name, cell.line);
  made.append(button);
  return made;
}
