"use strict";
// The rows that the report's charts draw.
const DAY_MINUTES = 24 * 60;

// A line's counted trips through the day, its places in each period, and the chosen period.
function evidenceRows(trips, advised, periods, chosen) {
  const rows = [{ kind: "period", hour: chosen.start / 60, until: (chosen.start + chosen.minutes) / 60 }];
  for (const { name, start, minutes } of periods) {
    const line = advised.find((cell) => cell.period === name);
    if (!line) continue;
    const hours = { kind: "places", hour: start / 60, until: (start + minutes) / 60 };
    rows.push({ ...hours, series: "Places", load: line.current_places });
    // With more trips, each bus meets that much less of today's crowd.
    const wouldFit = (line.places * line.trips) / line.current_trips;
    if (line.rank !== null && line.current_trips) rows.push({ ...hours, series: "Would fit after the change", load: wouldFit });
    for (const trip of trips.filter((trip) => trip.period === name)) {
      // A period may pass midnight, where the trips' minutes start again.
      const minute = start + ((((trip.start_minute - start) % DAY_MINUTES) + DAY_MINUTES) % DAY_MINUTES);
      const series = trip.peak_load > line.current_places ? "Overfull bus" : "Bus with room";
      rows.push({ ...trip, kind: "trip", series, hour: minute / 60, load: trip.peak_load, at: clock(minute), stop: stopName(trip.peak_stop_id) });
    }
  }
  return rows;
}

function clock(minute) {
  return [Math.floor(minute / 60) % 24, Math.floor(minute % 60)].map((part) => String(part).padStart(2, "0")).join(":");
}

// By their place in the pattern. The number keeps a loop's two visits to one stop apart.
function stopLabels(pattern) {
  return new Map(pattern.stop_id.map((id, index) => [pattern.stop_sequence[index], `${index + 1}. ${stopName(id)}`]));
}

// The advice has no loads of its own along the route.
function profileRows(pattern) {
  return [...stopLabels(pattern).values()].flatMap((stop, index) => [
    { stop, series: "Today's load", riders: pattern.current_riders[index] },
    { stop, series: "Planned load", riders: pattern.riders[index] },
    { stop, series: "Planned capacity", riders: pattern.capacity },
  ]).filter(({ series }) => series !== "Planned load" || pattern.riders !== pattern.current_riders);
}

function heatRows(pattern) {
  const stops = stopLabels(pattern);
  return (pattern.rides ?? []).map((riders, index) => {
    const [from, to] = [pattern.origins[index], pattern.destinations[index]];
    return { origin: stops.get(from), origin_order: from, destination: stops.get(to), destination_order: to, riders };
  });
}

function spreadRows(line, direction) {
  const spread = line.spreads.get(direction);
  if (!spread) return [];
  const curves = [...spread.curve("Today", 1), ...(line.trips ? spread.curve("Planned", line.current_trips / line.trips) : [])];
  const sizes = [...new Set(line.places.values())].sort((one, other) => one - other);
  const align = sizes.at(-1) > 0.6 * Math.max(...curves.map(({ load }) => load)) ? "right" : "left";
  // In this order, no label crosses the mark of another size.
  const marks = (align === "left" ? sizes.reverse() : sizes).map((load, level) => {
    const types = [...line.places.keys()].filter((type) => line.places.get(type) === load);
    const named = types.map((type) => type + (line.types?.includes(type) ? "" : " today"));
    return { kind: "places", load, level, align, text: `${load} places (${named.join(", ")})` };
  });
  return [...curves, ...marks];
}

// Where today's types of bus are only assumed, the advice is judged by its total, and so is drawn by it.
function fleetRows(buses, { model, lines }) {
  let types = buses.filter((type) => type.model === model);
  if (model === null && types.length > 1 && lines.some((line) => line.current_type_source === "most numerous")) {
    const totals = ["buses", "owned", "buses_short"].map((field) => [field, types.reduce((sum, type) => sum + type[field], 0)]);
    types = [{ vehicle_type: "all types", ...Object.fromEntries(totals) }];
  }
  return types.map((type) => ({ ...type, state: type.buses_short > 0 ? "Needed, beyond the fleet" : "Needed" }));
}

// The best curves of waiting against crowding, today, and the models' plans.
// `farOff` names the plans that are left out, since they would squeeze the curves into a corner.
function findTradeoff({ tradeoff, models, plans }) {
  const best = models.find((model) => model.is_recommended);
  const today = { mean_wait_minutes: best.current_mean_wait_minutes, excess_riders: best.current_excess_riders, buses: best.current_buses };
  if (Object.values(today).includes(null)) return { rows: [], farOff: [] };
  const limits = { budget: data.goals.budget_minutes === null ? "today's bus-hours" : "the budget of bus-hours", fleet: "the whole fleet" };
  const curves = tradeoff.map((point) => ({ ...point, kind: "curve", name: `The best with ${limits[point.within]}` }));
  const [waits, riders] = ["mean_wait_minutes", "excess_riders"].map((axis) => [...curves, today, best].map((point) => point[axis]));
  const isNear = (plan) => !curves.length ||
    (plan.mean_wait_minutes <= 2 * Math.max(...waits) - Math.min(...waits) && plan.excess_riders <= 3 * Math.max(...riders));
  const points = plans.map(({ name, model }) => ({ ...models.find((row) => row.model === model), kind: "plan", name }));
  return {
    rows: [...curves, { ...today, kind: "plan", name: "today", is_today: true }, ...points.filter(isNear)],
    farOff: points.filter((plan) => !isNear(plan)).map(({ name }) => name),
  };
}

// Gives the trade-off's plans their colours, and moves a name down where it would cover the one above.
function placeLabels(rows, width) {
  const waits = rows.map((row) => row.mean_wait_minutes), [low, high] = [Math.min(...waits), Math.max(...waits)];
  const most = Math.max(1e-9, ...rows.map((row) => row.excess_riders));
  const plans = rows.filter((row) => row.kind === "plan").sort((one, other) => other.excess_riders - one.excess_riders);
  const placed = [];
  for (const plan of plans) {
    const x = (width * (plan.mean_wait_minutes - low)) / (high - low || 1), y = 290 * (1 - plan.excess_riders / most);
    const top = placed.filter((other) => Math.abs(other.x - x) < 200).reduce((own, other) => Math.max(own, other.top + 14), y);
    placed.push({ x, top });
    const align = x > Math.max(width / 2, width - 260) ? "right" : "left";
    Object.assign(plan, { dy: top - y, align, colour: plan.is_today ? INK : PLANNED });
  }
  return rows;
}
