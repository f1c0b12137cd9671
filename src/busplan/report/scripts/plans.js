"use strict";
// A period's plans in one shape, for the table, the map and the charts: the advice first, and then the models'.
// A plan has a `name`, its `lines`, and the `patterns` with their riders and capacity under it.

// A capacity is what may be planned for: the places times the load factor.
const placesOf = (capacity) => capacity / data.service.load_factor;

function findPlans(tables, advised) {
  const byModel = Map.groupBy(tables.lines, (line) => line.model);
  const plans = tables.plans.map(({ name, model }, index) => ({
    name, model, lines: byModel.get(model),
    patterns: tables.patterns.map((pattern) => ({ ...pattern, riders: pattern.riders[index], capacity: pattern.capacity[index] })),
  }));
  if (advised.length) plans.unshift(advicePlan(plans[0].lines, tables, advised));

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

// Its loads along the route are today's: riders are taken to keep to their line.
function advicePlan(modelLines, tables, advised) {
  const advice = new Map(advised.map((line) => [line.line, line]));
  const lines = modelLines.filter((line) => advice.has(line.line)).map((today) => {
    const line = { ...today, ...advice.get(today.line) };
    const capacity = line.trips * line.places * data.service.load_factor;
    return Object.assign(line, {
      headway_minutes: line.trips ? tables.fleet[0].period_minutes / line.trips : null,
      capacity,
      crowded_share: today.current_crowded_share,
      is_overloaded: line.peak_load > capacity + 0.01,
      types: [line.vehicle_type],
      mix: line.vehicle_type,
    });
  });
  const capacities = new Map(lines.map((line) => [line.line, line.capacity]));
  const patterns = tables.patterns.filter((pattern) => advice.has(pattern.line)).map((pattern) =>
    ({ ...pattern, riders: pattern.current_riders, capacity: (pattern.share ?? 1) * capacities.get(pattern.line) }));
  return { name: "the advice", model: null, lines, patterns };
}

// The loads of the middle eight buses in ten under the plan, in the line's busier direction, and its smallest bus.
function busiestRange(line) {
  if (!line.spreads.size || !line.trips) return null;
  const busiest = [...line.spreads.values()].reduce((best, spread) => (spread.mean > best.mean ? spread : best));
  const [low, high] = [0.1, 0.9].map((share) => (busiest.quantile(share) * line.current_trips) / line.trips);
  return { low, high, places: Math.min(...line.types.map((type) => line.places.get(type))) };
}
