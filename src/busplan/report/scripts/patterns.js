"use strict";
// Which of a line's patterns the charts along the route open on, and what each is called.

// By direction, the most frequent first. Rare ones, such as diversions and runs to the depot, come last.
function orderedPatterns(patterns) {
  return patterns.toSorted((one, other) =>
    one.is_rare - other.is_rare || byText.compare(one.direction, other.direction) || other.share - one.share);
}

// For a change it is the most frequent one that passes the fullest bus's stop. Otherwise it has the most riders.
function usualPattern(patterns, { change, fullest }) {
  const regular = patterns.filter((pattern) => !pattern.is_rare);
  const ofChange = regular.filter((pattern) => pattern.direction === change?.direction);
  if (ofChange.length) return ofChange.find((pattern) => pattern.stop_id.includes(fullest?.stop_id)) ?? ofChange[0];
  const byRiders = regular.toSorted((one, other) => Math.max(...other.riders) - Math.max(...one.riders));
  return byRiders[0] ?? patterns[0];
}

const sameWay = (pattern, patterns) => patterns.filter((other) => other.direction === pattern.direction);

function patternName(pattern, patterns) {
  if (sameWay(pattern, patterns).length === 1) return pattern.direction;
  return `${pattern.direction}, pattern ${pattern.pattern}${pattern.is_rare ? " (rare)" : ""}`;
}

// Says how much of the line a chart of this pattern shows.
function patternText(pattern, patterns) {
  const ways = sameWay(pattern, patterns).length;
  if (ways === 1) return `Direction ${pattern.direction}, all its buses together.`;
  const which = `Direction ${pattern.direction}, one of its ${ways} patterns`;
  if (pattern.is_rare) return `${which}. It is too rare to be planned for, so it has no places of its own.`;
  return pattern.share === null ? `${which}.` : `${which}, with ${number(100 * pattern.share)}% of its trips.`;
}
