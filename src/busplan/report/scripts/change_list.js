"use strict";
// Lets the reader filter a list of changes, and order it by line or by the hour. macros.html has its controls.
const ORDERS = {
  listed: () => 0,
  line: (one, other) => byText.compare(one.line, other.line) || one.start - other.start,
  start: (one, other) => one.start - other.start || byText.compare(one.line, other.line),
};

function connectChangeList(list) {
  const [search, kind, order] = [".find-change", ".kind", ".order"].map((selector) => list.querySelector(selector));
  const body = list.querySelector("tbody");
  const rows = [...body.rows];
  const show = () => {
    const wanted = search.value.trim().toLowerCase();
    for (const row of rows) {
      const isOfLine = row.dataset.line.toLowerCase().includes(wanted);
      const isOfKind = kind.value === "all" || kind.value === row.dataset.kind;
      row.hidden = !(isOfLine && isOfKind);
    }
    body.replaceChildren(...rows.toSorted((one, other) => ORDERS[order.value](one.dataset, other.dataset)));
    const shown = rows.filter((row) => !row.hidden).length;
    list.querySelector(".shown").textContent = shown < rows.length ? `${shown} of ${counted(rows.length, "change")}` : "";
  };
  search.oninput = kind.onchange = order.onchange = show;
}

all(".change-list:has(.find-change)").forEach(connectChangeList);
