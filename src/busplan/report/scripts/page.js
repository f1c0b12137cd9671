"use strict";
// What every page uses. Users' text reaches a page through textContent alone.
const data = JSON.parse(document.getElementById("data").textContent);
const formats = [0, 1].map((digits) => new Intl.NumberFormat("en", { maximumFractionDigits: digits }));
const number = (value, digits = 0) => (value === null ? "–" : formats[digits].format(value));
const signed = (value, digits = 0) => (value > 0 ? "+" : "−") + number(Math.abs(value), digits);
const counted = (amount, one, many = `${one}s`) => `${number(amount, 1)} ${amount === 1 ? one : many}`;
const byText = new Intl.Collator("en", { numeric: true });
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

// A service day's times pass 24:00.
function clock(minute) {
  return [Math.floor(minute / 60), Math.floor(minute % 60)].map((part) => String(part).padStart(2, "0")).join(":");
}

// A change in a few words, such as "07:10-08:40: +5 trips, every 5 → 4 min".
function changeText({ time, trips_change, service }) {
  const trips = trips_change && `${signed(trips_change)} ${Math.abs(trips_change) === 1 ? "trip" : "trips"}`;
  return `${time}: ${[trips, service].filter(Boolean).join(", ")}`;
}

// What the reader has chosen is kept after the # of the page's address, so that Back and reload find it again.
function readAddress() {
  return Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
}

// Following a link `isStep`, which Back takes back. Choosing from a list is not.
function writeAddress(choice, isStep) {
  const address = `#${new URLSearchParams(Object.entries(choice).filter(([, value]) => value !== undefined))}`;
  if (isStep) history.pushState(null, "", address);
  else history.replaceState(null, "", address);
}

// Takes the keyboard along with the eye.
function goTo(place) {
  place.scrollIntoView();
  place.focus({ preventScroll: true });
}

// Calls `show` with the choice in the address: now, and after Back and Forward.
async function followAddress(show, title) {
  addEventListener("popstate", () => show(readAddress()));
  const choice = readAddress();
  await show(choice);
  // After a reload or Back, the browser itself scrolls to where the reader was.
  const isOpenedAfresh = performance.getEntriesByType("navigation")[0].type === "navigate";
  if (isOpenedAfresh && choice.line !== undefined) goTo(title);
}
