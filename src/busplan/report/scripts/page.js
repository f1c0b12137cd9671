"use strict";
// Users' text reaches the page through textContent alone.
const data = JSON.parse(document.getElementById("data").textContent);
const formats = [0, 1].map((digits) => new Intl.NumberFormat("en", { maximumFractionDigits: digits }));
const number = (value, digits = 0) => (value === null ? "–" : formats[digits].format(value));

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}
