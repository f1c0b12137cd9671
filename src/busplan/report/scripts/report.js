"use strict";
// Starts the report: unpacks its tables, and connects the first screen and the lists to the evidence.
const stopNames = new Map();
const stopName = (id) => stopNames.get(id) ?? id;

// The reverse of `_packed` in tables.py.
async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

async function start() {
  const tables = await unpack(data.tables);
  for (const stop of tables.stops) stopNames.set(stop.stop_id, stop.stop_name);
  const month = new MonthTables(tables);
  const title = document.querySelector(".line-title");
  const explorer = new Explorer(document.querySelector(".explorer"), month, showDay);
  const showEvidence = async (choice) => {
    await explorer.choose(choice, true);
    goTo(title);
  };
  for (const link of all("button[data-line]")) link.onclick = () => showEvidence({ ...link.dataset });
  for (const link of all("a[href^='#']")) link.onclick = openPart;
  all(".tabs button").forEach((tab, index) => (tab.onclick = () => explorer.choose({ days: data.days[index] }, false)));
  all(".day").forEach((day, index) => layOut(day, data.days[index], month, showEvidence));
  await followAddress((choice) => explorer.show(choice), title);
  document.body.dataset.ready = "true";
}

function showDay(days) {
  all(".day").forEach((day, index) => day.classList.toggle("away", data.days[index] !== days));
  all(".tabs button").forEach((tab, index) => (tab.ariaPressed = data.days[index] === days));
}

// A link within the page leaves the address alone, since that holds the chosen line.
function openPart(event) {
  event.preventDefault();
  const part = document.querySelector(event.currentTarget.hash);
  part.open = true;
  history.pushState(null, "");
  goTo(part.querySelector("summary"));
}

// Draws a day's grid and fits its first screen: now, and whenever its width changes.
function layOut(day, days, month, showEvidence) {
  const grid = day.querySelector(".grid");
  if (!grid) return;
  const periods = data.periods.filter((period) => period.days === days);
  const cells = month.advised.filter((cell) => cell.days === days);
  for (const cell of cells) cell.changes = month.changesIn("advice", cell.period, cell.line);
  let drawnWidth = null;
  const redraw = () => {
    const isOnScreen = grid.clientWidth > 0 && !matchMedia("print").matches;
    if (!isOnScreen || day.clientWidth === drawnWidth) return;
    drawnWidth = day.clientWidth;
    // The grid's caption is known once it is drawn, and decides how much room the grid has.
    drawGrid(grid, periods, cells, showEvidence);
    fitFirstScreen(day.querySelector(".first-screen"));
    drawGrid(grid, periods, cells, showEvidence);
  };
  showDay(days);
  redraw();
  new ResizeObserver(() => requestAnimationFrame(redraw)).observe(day);
}

// A browser prints nothing of a part that is folded.
let folded = [];
window.onbeforeprint = () => (folded = all("details.printed:not([open])")).forEach((part) => (part.open = true));
window.onafterprint = () => folded.forEach((part) => (part.open = false));

start();
