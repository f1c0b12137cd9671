"use strict";
// A period's plans in one shape, for the table, the map and the charts: the lists first, and then the models'.
// A plan has a `name`, its `lines`, and the `patterns` with their riders and capacity under it.
// It is either a `list` of changes, "advice" or "decided", or the one plan of some `models`.

// A capacity is what may be planned for: the places times the load factor.
const placesOf = (capacity) => capacity / data.service.load_factor;

function findPlans(tables, month, period) {
  const byModel = Map.groupBy(tables.lines, (line) => line.model);
  const models = tables.plans.map(({ name, model, models }, index) => ({
    name, model, models,
    choice: { plan: undefined, model },
    lines: byModel.get(model),
    patterns: tables.patterns.map((pattern) => ({ ...pattern, riders: pattern.riders[index], capacity: pattern.capacity[index] })),
  }));
  const lists = [["advice", "the advice", month.advised], ["decided", "your list", month.decided]].map(([list, name, rows]) => {
    const listed = rows.filter((line) => line.period === period);
    const told = (line) => month.changesIn(list, period, line).map((change) => `${change.time}: ${change.reason}`).join(". ");
    return { name, list, models: [], choice: { plan: list, model: undefined }, ...underList(models[0].lines, tables, listed, told) };
  });
  const plans = [...lists.filter((plan) => plan.lines.length), ...models];

  const spreads = findSpreads(tables.spread), places = new Map(tables.fleet.map((type) => [type.vehicle_type, type.capacity]));
  for (const line of plans.flatMap((plan) => plan.lines)) {
    line.change = line.trips - (line.current_trips ?? 0);
    line.fullness = line.capacity && line.peak_load !== null ? (100 * line.peak_load) / placesOf(line.capacity) : null;
    line.places = new Map([...(line.types ?? []), line.current_vehicle_type].map((type) => [type, places.get(type)]));
    line.spreads = spreads.get(line.line) ?? new Map();
    line.range = busiestRange(line);
    line.high_share = line.range && line.range.high / line.range.places;
  }
  return plans;
}

// A list's loads along the route are today's: riders are taken to keep to their line. `told` gives a line's reasons.
function underList(modelLines, tables, listed, told) {
  const byLine = new Map(listed.map((line) => [line.line, line]));
  const lines = modelLines.filter((line) => byLine.has(line.line)).map((today) => {
    const line = { ...today, ...byLine.get(today.line) };
    const capacity = line.trips * line.places * data.service.load_factor;
    return Object.assign(line, {
      headway_minutes: line.trips ? tables.fleet[0].period_minutes / line.trips : null,
      capacity,
      crowded_share: today.current_crowded_share,
      is_overloaded: line.peak_load > capacity + 0.01,
      types: [line.vehicle_type],
      mix: line.vehicle_type,
      reason: told(line.line),
    });
  });
  const capacities = new Map(lines.map((line) => [line.line, line.capacity]));
  const patterns = tables.patterns.filter((pattern) => capacities.has(pattern.line)).map((pattern) => {
    const capacity = pattern.is_rare ? null : (pattern.share ?? 1) * capacities.get(pattern.line);
    return { ...pattern, riders: pattern.current_riders, capacity };
  });
  return { lines, patterns };
}

// The loads of the middle eight buses in ten under the plan, in the line's busier direction, and its smallest bus.
function busiestRange(line) {
  if (!line.spreads.size || !line.trips) return null;
  const busiest = [...line.spreads.values()].reduce((best, spread) => (spread.mean > best.mean ? spread : best));
  const [low, high] = [0.1, 0.9].map((share) => (busiest.quantile(share) * line.current_trips) / line.trips);
  return { low, high, places: Math.min(...line.types.map((type) => line.places.get(type))) };
}
