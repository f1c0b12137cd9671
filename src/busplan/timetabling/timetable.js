"use strict";
// Choosing a line, its hours and a bus. A choice is what the address holds: `line`, `block`, and `period` or `change`.
const named = (cells) => Object.fromEntries(data.columns.map((name, at) => [name, cells[at]]));
const trips = data.trips.map(named);
const gone = data.gone.map((cells) => ({ ...named(cells), is_gone: true, block: null }));
const byLine = groupBy([...trips, ...gone], "line");
const byBlock = groupBy(trips, "block");
const part = (id) => document.getElementById(id);
const hasSeveralDays = new Set(data.periods.map(({ days }) => days)).size > 1;
// With more buses than this, the chart opens on those of the chosen line alone.
const MOST_BLOCKS_DRAWN = 150;
let chosen = {};
let offered = [];

// The hours that a line can be shown in: its listed changes, and the periods. `hasToday` asks where a trip is today.
function hoursOf(line) {
  const numbered = data.changes.map((change, index) => ({ ...change, number: String(index + 1) }));
  const changes = numbered.filter((change) => change.line === line && change.rank !== undefined).map((change) => {
    const isWithin = (trip, minute) => trip.days === change.days && change.start_minute <= minute && minute <= change.end_minute;
    return {
      value: `change ${change.number}`,
      name: `${hasSeveralDays ? `${change.days}, ` : ""}${changeText(change)}`,
      time: change.time,
      choice: { change: change.number },
      has: (trip) => isWithin(trip, trip.start_minute),
      hasToday: (trip) => isWithin(trip, trip.minute_today),
    };
  });
  const periods = data.periods.map(({ name, time }) => ({
    value: name,
    name: `${name} (${time})`,
    time,
    choice: { period: name },
    has: (trip) => trip.period === name,
    hasToday: (trip) => trip.period_today === name,
  }));
  return [...changes, ...periods];
}

// With no line chosen, the page opens on the first change.
function show(choice) {
  const hasLine = byLine.has(choice.line);
  const line = hasLine ? choice.line : (data.changes[0]?.line ?? part("line").options[0].value);
  const number = hasLine ? choice.change : "1";
  const period = choice.period ?? data.changes[number - 1]?.period;
  offered = hoursOf(line);
  const ofChange = offered.find((hours) => number !== undefined && hours.choice.change === number);
  const hours = ofChange ?? offered.find((hours) => period !== undefined && hours.choice.period === period) ?? offered[0];
  part("line").value = line;
  part("period").replaceChildren(...offered.map(({ name, value }) => new Option(name, value)));
  part("period").selectedIndex = offered.indexOf(hours);

  const own = byLine.get(line).filter(hours.has);
  showDepartures(line, hours, own);
  const blocks = new Set((part("all").checked ? trips.filter(hours.has) : own).map((trip) => trip.block));
  const chooseTrip = (trip) => follow({ line: trip.line, period: trip.period, block: String(trip.block) }, "departures-title");
  drawBlocks(part("blocks"), trips.filter((trip) => blocks.has(trip.block)), line, chooseTrip, chooseBlock);
  const block = byBlock.has(Number(choice.block)) ? Number(choice.block) : (own.find((trip) => !trip.is_gone) ?? trips[0]).block;
  part("block").value = block;
  part("bus-day").replaceChildren(busDayTable(byBlock.get(block)));
  chosen = { line, ...hours.choice, block: choice.block };
}

function showDepartures(line, hours, own) {
  const today = byLine.get(line).filter((trip) => trip.minute_today !== null && hours.hasToday(trip));
  const parts = [...groupBy(own, "direction")].map(([direction, ofDirection]) => {
    const minutes = today.filter((trip) => trip.direction === direction).map((trip) => trip.minute_today);
    return directionPart(direction, ofDirection, minutes.sort((one, other) => one - other), chooseBlock);
  });
  part("departures-title").textContent = `Departures of line ${line}, ${hours.time}`;
  part("departures").replaceChildren(...(parts.length ? parts : [element("p", `Line ${line} does not run in ${hours.time}.`)]));
}

function choose(choice) {
  show(choice);
  writeAddress(chosen, false);
}

// Back returns to where the reader was.
function follow(choice, title) {
  writeAddress(chosen, true);
  choose(choice);
  goTo(part(title));
}

function chooseBlock(block) {
  follow({ ...chosen, block: String(block) }, "block-title");
}

function start() {
  const changed = new Set(data.changes.map(({ line }) => line));
  const lines = [...byLine.keys()].sort((one, other) => changed.has(other) - changed.has(one) || byText.compare(one, other));
  part("line").append(...lines.map((line) => new Option(changed.has(line) ? `${line} (changed)` : line, line)));
  for (const [block, own] of [...byBlock].sort(([one], [other]) => one - other)) {
    const text = `${block} · ${own[0].vehicle_type}${hasSeveralDays ? ` · ${own[0].days}` : ""}`;
    part("block").append(new Option(text, block));
  }
  part("all").checked = byBlock.size <= MOST_BLOCKS_DRAWN;

  // A period stays chosen for another line. A change is one line's, so the other line opens on its own.
  part("line").onchange = () => choose({ line: part("line").value, period: chosen.period });
  part("period").onchange = () => choose({ line: chosen.line, ...offered[part("period").selectedIndex].choice });
  part("block").onchange = () => choose({ ...chosen, block: part("block").value });
  part("all").onchange = () => choose(chosen);
  for (const link of all("button[data-line]")) link.onclick = () => follow({ ...link.dataset }, "departures-title");
  document.querySelector(".fleet-answer a").onclick = (event) => {
    event.preventDefault();
    follow(chosen, "buses-title");
  };
  return followAddress(show, part("departures-title"));
}

start().then(() => (document.body.dataset.ready = ""));
