"use strict";
// The table of a plan's lines, which can be sorted and searched.
// Heading, field, and digits after the point; text has none. Lists and models count buses and crowding differently.
const lineColumns = (buses, crowding) => [
  ["Line", "line"],
  ["Trips today", "current_trips", 1],
  ["Trips", "trips", 1],
  ["Change", "change", 1],
  ["Headway today", "current_headway_minutes", 1],
  ["Headway", "headway_minutes", 1],
  [`${buses} today`, "current_buses", 1],
  [buses, "buses", 1],
  ["Peak load today", "current_peak_load", 0],
  ["Peak load", "peak_load", 0],
  ["% full", "fullness", 0],
  [`${crowding} today`, "current_excess_riders", 0],
  [crowding, "excess_riders", 0],
  ["Single buses against places", "high_share", 0],
  ["Vehicles", "mix"],
  ["Why", "reason"],
];
const LIST_COLUMNS = lineColumns("Buses", "Do not fit");
const MODEL_COLUMNS = lineColumns("Least buses", "Expected not to fit");

function lineCell(line, [, field, digits]) {
  const value = line[field];
  if (digits === undefined) return element("td", value ?? "", `text ${field}`);
  if (field === "change") return element("td", Math.abs(value) < 0.05 ? "" : signed(value, digits), "strong");
  if (field === "high_share" && value !== null) {
    const holder = element("td");
    holder.append(spreadBar(line.range));
    return holder;
  }
  const isBad = (field === "fullness" && line.is_overloaded) || (field === "excess_riders" && value >= line.current_excess_riders + 1);
  return element("td", number(value, digits), isBad ? "bad" : field.startsWith("current") ? "today" : "");
}

function compare(one, other) {
  if (typeof one === "string" || typeof other === "string") return byText.compare(one ?? "", other ?? "");
  return (one ?? -Infinity) - (other ?? -Infinity) || 0;
}

class LineTable {
  // `choose` is called with the line that is clicked.
  constructor(table, search, choose) {
    Object.assign(this, { table, search, choose, order: { field: "line", sign: 1 } });
    table.tHead.rows[0].append(...LIST_COLUMNS.map((column) => this.heading(column)));
    table.tBodies[0].onkeydown = (event) => this.press(event);
    search.oninput = () => this.fill();
  }

  heading([, field, digits]) {
    const heading = element("th", "", digits === undefined ? "text" : "");
    heading.append(element("button"));
    heading.onclick = () => {
      const firstSign = digits === undefined ? 1 : -1;
      this.order = { field, sign: this.order.field === field ? -this.order.sign : firstSign };
      for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", this.order.sign > 0 ? "ascending" : "descending");
      this.fill();
    };
    return heading;
  }

  show(lines, columns) {
    this.lines = lines;
    this.columns = columns;
    all("th button", this.table).forEach((button, index) => (button.textContent = columns[index][0]));
    this.fill();
  }

  fill() {
    const { field, sign } = this.order, wanted = this.search.value.trim().toLowerCase();
    const shown = this.lines.filter((line) => line.line.toLowerCase().includes(wanted));
    shown.sort((one, other) => sign * compare(one[field], other[field]));
    this.table.tBodies[0].replaceChildren(...shown.map((line) => this.row(line)));
    this.markRows();
  }

  row(line) {
    const row = element("tr");
    row.append(...this.columns.map((column) => lineCell(line, column)));
    row.dataset.line = line.line;
    row.onclick = () => this.choose(line.line);
    return row;
  }

  // Any other key is left to the browser.
  press(event) {
    const row = event.target;
    const actions = {
      Enter: () => row.click(),
      " ": () => row.click(),
      ArrowDown: () => row.nextElementSibling?.focus(),
      ArrowUp: () => row.previousElementSibling?.focus(),
    };
    const isPlain = !(event.altKey || event.ctrlKey || event.metaKey);
    if (!isPlain || !Object.hasOwn(actions, event.key)) return;
    event.preventDefault();
    actions[event.key]();
  }

  // Tab stops at one row only, and the arrows reach the others.
  markRows() {
    const rows = [...this.table.tBodies[0].rows];
    const chosen = rows.find((row) => row.dataset.line === this.chosen);
    for (const row of rows) {
      row.className = row === chosen ? "chosen" : "";
      row.tabIndex = row === (chosen ?? rows[0]) ? 0 : -1;
    }
    return chosen;
  }

  // Brings the row into the table's view, and leaves the page where it is.
  mark(name) {
    this.chosen = name;
    const row = this.markRows(), frame = this.table.parentNode;
    const top = row && row.offsetTop - this.table.tHead.offsetHeight;
    if (row && (top < frame.scrollTop || row.offsetTop > frame.scrollTop + frame.clientHeight)) frame.scrollTop = top;
  }
}
