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

// Lines stand in blocks side by side. A small network gets large cells. `choose` is called with a choice for the explorer.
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
  place.replaceChildren(...[...blocks.values()].map((own) => gridBlock(periods, own, choose)));
  const shown = across * rows, isRetyped = cells.some((cell) => cell.vehicle_type !== cell.current_vehicle_type);
  const remarks = [
    "Rows are lines, the changed ones first. Columns are periods.",
    cells.some(isChanged) && "Figures are trips gained or lost.",
    isRetyped && "* is another type of bus.",
    shown < lines.length && `${shown} of ${lines.length} lines are in view.`,
  ];
  figure.querySelector(".beyond").textContent = remarks.filter(Boolean).join(" ");
  figure.querySelector(".key").replaceChildren(...CROWDING.map(({ label, kind }) => element("span", label, `shade ${kind}`)));
}

const isChanged = (cell) => Math.abs(cell.trips - cell.current_trips) >= 0.5 || cell.vehicle_type !== cell.current_vehicle_type;

// Each line's cells. Changed lines come first, and then the most crowded.
function orderedLines(cells) {
  const hasChange = (own) => own.some(isChanged);
  const crowding = (own) => own.reduce((riders, cell) => riders + cell.current_excess_riders, 0);
  const lines = [...Map.groupBy(cells, (cell) => cell.line).values()];
  return lines.sort((one, other) => hasChange(other) - hasChange(one) || crowding(other) - crowding(one));
}

function gridBlock(periods, lines, choose) {
  const block = element("table"), header = block.createTHead().insertRow(), body = block.createTBody();
  header.append(element("th"));
  for (const { name, time } of periods) {
    // The style sheet shows as much of the time as the column has room for, on paper too.
    const [, hour, rest] = time.match(/(\d+)(.*)/);
    const label = element("div", hour);
    label.append(element("span", rest));
    const heading = Object.assign(element("th"), { title: `${name}, ${time}` });
    heading.append(label);
    header.append(heading);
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
  const isCounted = cell.overfull_share !== null;
  const step = cell.trips - cell.current_trips;
  // A star marks another type of vehicle.
  const mark = (Math.abs(step) < 0.5 ? "" : signed(step)) + (cell.vehicle_type === cell.current_vehicle_type ? "" : "*");
  const button = element("button", mark, isCounted ? CROWDING.find(({ holds }) => holds(cell)).kind : "uncounted");
  const today = isCounted ? `${number(100 * cell.overfull_share)}% of its buses are overfull today` : "not counted";
  const changes = cell.changes.map((change) => `. Change of ${changeText(change)}`);
  button.title = button.ariaLabel = `Line ${cell.line}, ${period.time}: ${today}${changes.join("")}`;
  // The keyboard need not pass a thousand cells: the lists of changes, periods and lines reach the same.
  button.tabIndex = -1;
  const change = mark && cell.changes.length === 1 ? choiceOf(cell.changes[0]) : {};
  button.onclick = () => choose({ ...change, period: period.name, line: cell.line });
  made.append(button);
  return made;
}
