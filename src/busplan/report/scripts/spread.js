"use strict";
// How full single buses get. A row of the table `spread` is a shifted gamma distribution.
// A direction may have several.
const BINS = 200;

// Today's buses of one direction: the share of them in each of BINS steps of load.
class Spread {
  constructor(rows) {
    const trips = rows.reduce((sum, row) => sum + row.trips, 0);
    this.mean = rows.reduce((sum, row) => sum + row.trips * row.mean_peak_load, 0) / trips;
    this.step = Math.max(1, ...rows.map((row) => row.mean_peak_load + 5 * row.sd_peak_load)) / BINS;
    this.shares = new Array(BINS).fill(0);
    for (const row of rows) {
      const skew = Math.max(row.skew, 0.01), shape = 4 / skew ** 2;
      const scale = (Math.max(row.sd_peak_load, this.step / 2) * skew) / 2;
      const levels = this.shares.map((_, bin) => (this.load(bin) - row.mean_peak_load) / scale + shape);
      const logs = levels.map((level) => (level > 0 ? (shape - 1) * Math.log(level) - level : -Infinity));
      const top = Math.max(...logs), weights = logs.map((log) => Math.exp(log - top));
      const total = weights.reduce((sum, weight) => sum + weight);
      weights.forEach((weight, bin) => (this.shares[bin] += (weight / total) * (row.trips / trips)));
    }
  }

  load(bin) {
    return (bin + 0.5) * this.step;
  }

  // The load that this share of the buses stay under.
  quantile(share) {
    let sum = 0;
    return this.load(this.shares.findIndex((own) => (sum += own) >= share));
  }

  // With each bus's load multiplied by `factor`.
  curve(series, factor) {
    const points = this.shares.map((share, bin) => ({ kind: "curve", series, load: this.load(bin) * factor, share: share / factor }));
    const fullest = this.quantile(0.998);
    return points.filter((_, bin) => this.load(bin) <= fullest);
  }
}

// By line and then by direction.
function findSpreads(directions) {
  const spreads = new Map(directions.map(({ line }) => [line, new Map()]));
  for (const { line, direction, rows } of directions) spreads.get(line).set(direction, new Spread(rows));
  return spreads;
}

// A bar over the loads of the middle eight buses in ten. The mark, two thirds along, is the bus's places.
function spreadBar({ low, high, places }) {
  const bar = element("span", "", "bar"), along = (load) => Math.min(100, (100 * load) / (1.5 * places));
  for (const [from, to, kind] of [[low, Math.min(high, places), "fits"], [Math.max(low, places), high, "over"]]) {
    const style = `left: ${Math.min(97, along(from))}%; right: ${100 - along(to)}%`;
    if (from < to) bar.append(Object.assign(element("span", "", kind), { style }));
  }
  bar.role = "img";
  bar.title = bar.ariaLabel = `8 buses in 10 carry ${number(low)} to ${number(high)} riders at their fullest, in ${places} places`;
  return bar;
}
