"use strict";
// The charts, in Vega-Lite. Each reads the dataset "rows", which `draw` fills in.
const PLANNED = "#1f6fb2", TODAY = "#8a8f98", LIMIT = "#c2410c", INK = "#1c2330", SPARE = "#15703c";
const SWEPT = { "Least waiting": PLANNED, "Least service": LIMIT, "Today’s trips": TODAY };
const views = new Map();

// Draws a chart into `place`, in place of the one that was there.
async function draw(place, chart, rows) {
  const config = {
    view: { stroke: null },
    axis: { labelFontSize: 11, titleFontSize: 12, titleFontWeight: "normal", gridColor: "#eceef1" },
    legend: { orient: "top", title: null, labelFontSize: 12, labelLimit: 300, columns: place.clientWidth < 480 ? 1 : 0 },
  };
  const spec = { width: "container", height: 260, data: { name: "rows" }, datasets: { rows }, config, ...chart };
  const { view } = await vegaEmbed(place, spec, { actions: false, renderer: "svg" });
  views.get(place)?.finalize();
  views.set(place, view);
}

const amount = (field, title, more = {}) => ({ field, title, type: "quantitative", ...more });
const label = (field, title, more = {}) => ({ field, title, type: "nominal", ...more });
// With `rows`, the legend names only what they hold.
function coloured(field, colours, rows) {
  const domain = Object.keys(colours).filter((name) => !rows || rows.some((row) => row[field] === name));
  return label(field, null, { scale: { domain, range: domain.map((name) => colours[name]) } });
}
const stopAxis = (labelAngle) => ({ labelAngle, labelLimit: 140, labelOverlap: true });
const only = (kind) => [{ filter: { field: "kind", equal: kind } }];
const LOOSE = { scale: { zero: false, padding: 24, nice: false } };

const EVIDENCE = { "Bus with room": "#7fa3c6", "Overfull bus": LIMIT, Places: INK, "Would fit under the plan": SPARE };
// In pixels: the height of the buses' part of the evidence, and that of each row of departures under it.
const BUSES_HEIGHT = 150, DEPARTURES_HEIGHT = 17;

// Round times from `begins` to `ends`, as many as have room.
function clockTicks(begins, ends, width) {
  const step = [5, 10, 15, 30, 60, 120, 180, 240].find((minutes) => ((ends - begins) / minutes) * 55 <= width - 60) ?? 360;
  const first = Math.ceil(begins / step);
  return Array.from({ length: Math.floor(ends / step) - first + 1 }, (_, index) => (first + index) * step);
}

// One direction's. The scales are the whole line's, so that its directions can be compared.
function evidenceChart(rows, { begins, ends, highest, sizes, width, hasLegend }) {
  const timetables = ["Today", "Plan"].filter((name) => rows.some((row) => row.timetable === name));
  const height = sizes.length ? BUSES_HEIGHT : 0;
  const legend = {
    values: Object.keys(EVIDENCE).filter((name) => name !== "Would fit under the plan" || rows.some((row) => row.series === name)),
    symbolType: { expr: "indexof(lower(datum.value), 'bus') < 0 ? 'M-1.2,-0.2H1.2V0.2H-1.2Z' : 'circle'" },
    columns: width < 480 ? 2 : 0,
  };
  const colour = { ...coloured("series", EVIDENCE), legend: hasLegend ? legend : null };
  const load = amount("load", "Riders at the fullest stop", { scale: { domain: [0, 1.05 * highest], nice: false }, axis: { tickCount: 5, minExtent: 30 } });
  const shape = label("places", null, { scale: { domain: sizes }, legend: hasLegend ? { labelExpr: "datum.value + ' places'" } : null });
  const stop = rows.some((row) => row.stop) ? [label("stop", "leaving")] : [];
  const buses = [
    { transform: only("period"), mark: { type: "rect", color: PLANNED, opacity: 0.07 }, encoding: { x2: { field: "until" } } },
    {
      transform: only("bus"),
      mark: { type: "point", filled: true, size: 36, opacity: 0.75 },
      encoding: {
        y: load,
        color: colour,
        ...(sizes.length > 1 ? { shape } : {}),
        tooltip: [label("date"), label("at", "start"), amount("load", "riders", { format: ",.1~f" }), label("places"), ...stop],
      },
    },
    {
      transform: only("places"),
      mark: { type: "rule", strokeWidth: 2, strokeDash: { expr: "datum.series == 'Places' ? [] : [6, 4]" } },
      encoding: { x2: { field: "until" }, y: load, color: colour },
    },
  ];
  const departures = timetables.flatMap((name, index) => {
    const top = height + 4 + index * DEPARTURES_HEIGHT;
    return [
      {
        transform: [{ filter: { field: "timetable", equal: name } }],
        mark: { type: "rule", y: top, y2: top + 13, strokeWidth: 2, color: { expr: `datum.is_changed ? '${SPARE}' : '${TODAY}'` } },
        encoding: { tooltip: label("told", "departure") },
      },
      { data: { values: [{}] }, mark: { type: "text", text: name, x: -8, y: top + 7, align: "right", color: INK }, encoding: { x: null } },
    ];
  });
  const axis = {
    values: clockTicks(begins, ends, width),
    labelExpr: "pad(floor(datum.value / 60), 2, '0', 'left') + ':' + pad(datum.value % 60, 2, '0', 'left')",
    labelFlush: false,
    offset: 4 + timetables.length * DEPARTURES_HEIGHT,
  };
  return {
    height: Math.max(height, 1),
    autosize: { type: "fit-x", contains: "padding" },
    encoding: { x: amount("minute", null, { scale: { domain: [begins, ends], nice: false, zero: false, padding: 8 }, axis }) },
    layer: [...(sizes.length ? buses : []), ...departures],
  };
}

const charts = {
  evidence: evidenceChart,

  profile: (rows) => ({
    encoding: { x: label("stop", "Leaving stop", { sort: [...new Set(rows.map((row) => row.stop))], axis: stopAxis(-90) }) },
    layer: [
      {
        transform: only("step"),
        mark: { type: "line", interpolate: "step-after", strokeWidth: 2, point: { opacity: 0, size: 200 } },
        encoding: {
          y: amount("riders", "Riders in the period"),
          color: coloured("series", { "Today's load": TODAY, "Today's places": INK, "Planned load": PLANNED, "Planned places": SPARE }, rows),
          tooltip: [label("stop"), label("series"), amount("riders", "riders", { format: ",.0f" })],
        },
      },
      { transform: only("worst"), mark: { type: "rule", color: LIMIT, strokeDash: [2, 2] } },
      {
        transform: only("worst"),
        mark: { type: "text", color: LIMIT, y: -7, align: { expr: "datum.is_late ? 'right' : 'left'" }, limit: 170 },
        encoding: { text: label("text") },
      },
    ],
  }),

  heat: {
    mark: "rect",
    encoding: {
      x: label("destination", "Alight at", { sort: { field: "destination_order", op: "min" }, axis: stopAxis(-90) }),
      y: label("origin", "Board at", { sort: { field: "origin_order", op: "min" }, axis: stopAxis(0) }),
      color: amount("riders", null, { scale: { scheme: "blues", type: "sqrt" } }),
      tooltip: [label("origin"), label("destination"), amount("riders", "riders", { format: ",.1f" })],
    },
  },

  spread: {
    height: 200,
    encoding: { x: amount("load", "Riders on one bus at its fullest", { scale: { nice: false } }) },
    layer: [
      {
        transform: only("curve"),
        mark: { type: "area", fillOpacity: 0.3, interpolate: "monotone", line: { strokeWidth: 2 } },
        encoding: {
          y: amount("share", "Share of buses", { stack: null, axis: { labels: false, ticks: false, grid: false } }),
          color: { ...coloured("series", { Planned: PLANNED, Today: TODAY }), legend: { orient: "top-right" } },
        },
      },
      { transform: only("places"), mark: { type: "rule", color: LIMIT, strokeWidth: 2, y: { expr: "-15 * datum.level - 14" }, y2: "height" } },
      {
        transform: only("places"),
        mark: { type: "text", color: LIMIT, align: { expr: "datum.align" }, dx: { expr: "datum.align == 'left' ? 5 : -5" }, y: { expr: "-15 * datum.level - 8" }, fontSize: 12 },
        encoding: { text: label("text") },
      },
    ],
  },

  // Vega cannot lay out a legend with no entries.
  tradeoff: (rows) => ({
    height: 320,
    encoding: {
      x: amount("mean_wait_minutes", "Mean wait, minutes", { ...LOOSE, axis: { tickCount: 8 } }),
      y: amount("excess_riders", "Riders expected not to fit", { axis: { tickCount: 6 } }),
      tooltip: [
        label("name", "plan"),
        amount("mean_wait_minutes", "mean wait", { format: ".2f" }),
        amount("excess_riders", "expected not to fit", { format: ",.0f" }),
        amount("buses", "buses, at least", { format: ",.1f" }),
      ],
    },
    layer: [
      rows.some((row) => row.kind === "curve") && {
        transform: only("curve"),
        mark: { type: "line", point: { size: 25 }, strokeWidth: 2 },
        encoding: { color: label("name", null, { scale: { range: [SPARE, "#8a5fb0"] }, sort: null }) },
      },
      { transform: only("plan"), mark: { type: "point", filled: true, size: 110, opacity: 1, color: { expr: "datum.colour" } } },
      {
        transform: only("plan"),
        mark: { type: "text", align: { expr: "datum.align" }, dx: { expr: "datum.align == 'left' ? 9 : -9" }, dy: { expr: "datum.dy" }, fontSize: 12, limit: 240, color: { expr: "datum.colour" } },
        encoding: { text: label("name") },
      },
    ].filter(Boolean),
  }),

  fleet: (rows) => ({
    height: 34 * rows.length,
    encoding: { y: label("vehicle_type", null, { sort: null }) },
    layer: [
      {
        mark: { type: "bar", height: 16 },
        encoding: {
          x: amount("buses", "Whole buses"),
          color: coloured("state", { Needed: PLANNED, "Needed, beyond the fleet": LIMIT, Owned: INK }),
          tooltip: [label("vehicle_type"), amount("buses", "needed"), amount("owned")],
        },
      },
      { mark: { type: "tick", thickness: 3, size: 26 }, encoding: { x: amount("owned", "Whole buses"), color: { datum: "Owned" } } },
    ],
  }),

  // `series` gives each curve's name its column.
  sweep: ({ x, x_title, y_title, series, from_zero }) => ({
    height: 240,
    transform: [
      ...Object.entries(series).map(([name, column]) => ({ calculate: `datum.${column}`, as: name })),
      { fold: Object.keys(series), as: ["series", "value"] },
    ],
    mark: { type: "line", point: true },
    encoding: {
      x: amount(x, x_title, { scale: { zero: false } }),
      y: amount("value", y_title, { scale: { zero: from_zero } }),
      color: label("series", null, { scale: { domain: Object.keys(series), range: Object.keys(series).map((name) => SWEPT[name]) } }),
      tooltip: [amount(x, x_title), label("series"), amount("value", y_title, { format: ",.2f" })],
    },
  }),
};
