"use strict";
// The rows that the report's charts draw.

// By their place in the pattern. The number keeps a loop's two visits to one stop apart.
function stopLabels(pattern) {
  return new Map(pattern.stop_id.map((id, index) => [pattern.stop_sequence[index], `${index + 1}. ${stopName(id)}`]));
}

// The plan has a series only where it differs from today. `worstStop` is that of a change's fullest bus.
function profileRows(pattern, line, worstStop) {
  const isPlaced = !pattern.is_rare && pattern.share !== null;
  const todaysPlaces = isPlaced && line.current_trips ? pattern.share * line.current_trips * line.places.get(line.current_vehicle_type) : null;
  const plannedPlaces = pattern.capacity === null ? null : placesOf(pattern.capacity);
  const hasOwnLoad = pattern.riders.some((riders, index) => riders !== pattern.current_riders[index]);
  const hasOwnPlaces = todaysPlaces === null || Math.abs(plannedPlaces - todaysPlaces) > 0.005 * todaysPlaces;
  return [...stopLabels(pattern).values()].flatMap((stop, index) => {
    const series = {
      "Today's load": pattern.current_riders[index],
      "Today's places": todaysPlaces,
      "Planned load": hasOwnLoad ? pattern.riders[index] : null,
      "Planned places": hasOwnPlaces ? plannedPlaces : null,
    };
    const rows = Object.entries(series).map(([series, riders]) => ({ kind: "step", stop, series, riders }));
    const worst = pattern.stop_id[index] === worstStop ? [{ kind: "worst", stop, text: `Fullest bus: ${stopName(worstStop)}`, is_late: index > pattern.stop_id.length / 2 }] : [];
    return [...rows.filter(({ riders }) => riders !== null), ...worst];
  });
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

// A list's buses are the blocks of its whole day, as on the first screen. A model's are the least that its period takes.
// Where today's types of bus are only assumed, a list is judged by its total, and so is drawn by it.
function fleetRows(buses, { list, model, lines }) {
  const own = buses.filter((type) => (list ? type.plan === list : type.model === model));
  let types = own.map(({ vehicle_type, owned, buses, day_buses }) => ({ vehicle_type, owned, buses: list ? day_buses : buses }));
  if (list && types.length > 1 && lines.some((line) => line.current_type_source === "most numerous")) {
    const total = (field) => types.reduce((sum, type) => sum + type[field], 0);
    types = [{ vehicle_type: "all types", owned: total("owned"), buses: total("buses") }];
  }
  return types.map((type) => ({ ...type, state: type.buses > type.owned ? "Needed, beyond the fleet" : "Needed" }));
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
