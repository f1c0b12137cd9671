"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const views = new Map();

// Draws a chart from charts.py into `place`, in place of the one that was there.
async function draw(place, spec, rows) {
  const options = { actions: false, renderer: "svg" };
  const { view } = await vegaEmbed(place, { ...spec, datasets: { rows } }, options);
  views.get(place)?.finalize();
  views.set(place, view);
}
