"use strict";
// The table of a plan's lines, which can be sorted and searched.
// Heading, field, and digits after the point; text has none.
const COLUMNS = [
  ["Line", "line"],
  ["Trips today", "current_trips", 1],
  ["Trips", "trips", 1],
  ["Change", "change", 1],
  ["Headway today", "current_headway_minutes", 1],
  ["Headway", "headway_minutes", 1],
  ["Buses today", "current_buses", 1],
  ["Buses", "buses", 1],
  ["Peak load today", "current_peak_load", 0],
  ["Peak load", "peak_load", 0],
  ["% full", "fullness", 0],
  ["Do not fit today", "current_excess_riders", 0],
  ["Forecast not to fit", "excess_riders", 0],
  ["Single buses against places", "high_share", 0],
  ["Vehicles", "mix"],
  ["Why", "reason"],
];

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
    table.tHead.rows[0].append(...COLUMNS.map((column) => this.heading(column)));
    search.oninput = () => this.show(this.lines);
  }

  heading([title, field, digits]) {
    const heading = element("th", "", digits === undefined ? "text" : "");
    heading.append(element("button", title));
    heading.onclick = () => {
      const firstSign = digits === undefined ? 1 : -1;
      this.order = { field, sign: this.order.field === field ? -this.order.sign : firstSign };
      for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", this.order.sign > 0 ? "ascending" : "descending");
      this.show(this.lines);
    };
    return heading;
  }

  show(lines) {
    this.lines = lines;
    const { field, sign } = this.order, wanted = this.search.value.trim().toLowerCase();
    const shown = lines.filter((line) => line.line.toLowerCase().includes(wanted));
    shown.sort((one, other) => sign * compare(one[field], other[field]));
    this.table.tBodies[0].replaceChildren(...shown.map((line) => this.row(line)));
  }

  row(line) {
    const row = element("tr", "", line.line === this.chosen ? "chosen" : "");
    row.append(...COLUMNS.map((column) => lineCell(line, column)));
    row.tabIndex = 0;
    row.dataset.line = line.line;
    row.onclick = () => this.choose(line.line);
    row.onkeydown = (event) => event.key === "Enter" && row.click();
    return row;
  }

  // Brings the row into the table's view, and leaves the page where it is.
  mark(name) {
    this.chosen = name;
    for (const row of this.table.tBodies[0].rows) row.className = row.dataset.line === name ? "chosen" : "";
    const row = this.table.querySelector(".chosen"), frame = this.table.parentNode;
    const top = row && row.offsetTop - this.table.tHead.offsetHeight;
    if (row && (top < frame.scrollTop || row.offsetTop > frame.scrollTop + frame.clientHeight)) frame.scrollTop = top;
  }
}
