"use strict";
// Starts the report: unpacks its tables, and connects the first screen to the rest.
const byText = new Intl.Collator("en", { numeric: true });
const signed = (value, digits = 0) => (value > 0 ? "+" : "−") + number(Math.abs(value), digits);
const all = (selector) => [...document.querySelectorAll(selector)];
const stopNames = new Map();
const stopName = (id) => stopNames.get(id) ?? id;

// The reverse of `_packed` in tables.py.
async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

async function start() {
  const month = await unpack(data.tables);
  for (const stop of month.stops) stopNames.set(stop.stop_id, stop.stop_name);
  const explorer = new Explorer(document.querySelector(".explorer"), month);
  const showEvidence = async (period, line) => {
    await explorer.choose(period, line);
    document.querySelector(".line-title").scrollIntoView();
  };
  for (const link of all("button[data-line]")) link.onclick = () => showEvidence(link.dataset.period, link.dataset.line);
  for (const link of all("a[href^='#']")) link.onclick = () => (document.querySelector(link.hash).open = true);

  const days = all(".day"), tabs = all(".tabs button");
  const showDay = (index) => {
    days.forEach((day, other) => day.classList.toggle("away", other !== index));
    tabs.forEach((tab, other) => (tab.ariaPressed = other === index));
    const first = days[index].querySelector(".changes button")?.dataset;
    return explorer.choose(first?.period ?? data.periods.find((period) => period.days === index).name, first?.line);
  };
  tabs.forEach((tab, index) => (tab.onclick = () => showDay(index)));
  days.forEach((day, index) => {
    const periods = data.periods.filter((period) => period.days === index), grid = day.querySelector(".grid");
    const cells = month.advised.filter((cell) => periods.some(({ name }) => name === cell.period));
    if (grid) drawGrid(grid, periods, cells, showEvidence);
  });
  await showDay(0);
  document.body.dataset.ready = "true";
}

// A browser prints nothing of a part that is folded.
let folded = [];
window.onbeforeprint = () => (folded = all("details.printed:not([open])")).forEach((part) => (part.open = true));
window.onafterprint = () => folded.forEach((part) => (part.open = false));

start();
