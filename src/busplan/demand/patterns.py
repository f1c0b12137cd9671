"""Which lists of stops are one pattern with rows skipped, and which are patterns of their own.

A stop order is the list of numbered stops that some counted trips have. Exports drop rows, so one pattern has many.
"""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

DIRECTION = ["period", "line", "direction"]
# These are set by judgement. Several trips that all lack over this share of the stops are a pattern of their own.
SKIPPED_SHARE = 1 / 4
# A trip whose stops are numbered afresh belongs to a pattern if it has this share of its stops.
SAME_SHARE = 0.9
# A single trip with at least so many stops, which lacks only the last, has lost a row and did not turn short.
LONG_TRIP_STOPS = 9

# Stops by their number, in order.
Stops = dict[int, str]
ORDER_STOPS = {
    "order_id": pl.UInt32,
    "number": pl.Int64,
    "pattern_id": pl.Int64,
    "position": pl.Int64,
    "stop_sequence": pl.Int64,
    "stop_id": pl.String,
}


@dataclass
class Pattern:
    """`label` is what the counts' pattern column calls it, if they have one."""

    label: str | None
    stops: Stops
    times_seen: int = 0
    # For each stop order that belongs to it: that order's stop numbers, mapped to this pattern's.
    orders: dict[int, dict[int, int]] = field(default_factory=dict)


def find_patterns(stop_orders: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Group the stop orders into patterns. Gives the three tables that tie trips to them.

    `order_patterns` has each order's pattern, and `order_stops` where its stops lie there. `pattern_names` names them.
    """
    length = pl.col("numbers").list.len().cast(pl.Int64)
    longest_first = stop_orders.sort(*DIRECTION, -length, -pl.col("times_seen"), "signature", "label")
    orders = longest_first.with_row_index("order_id")
    by_direction: dict[tuple[str, ...], list[Pattern]] = {}
    for order in orders.iter_rows(named=True):
        direction = tuple(order[name] for name in DIRECTION)
        _add_order(by_direction.setdefault(direction, []), order)

    names: list[tuple[int, str]] = []
    stops = []
    for patterns in by_direction.values():
        patterns.sort(key=lambda pattern: (-pattern.times_seen, list(pattern.stops.values())))
        for pattern in patterns:
            pattern_id = len(names)
            names.append((pattern_id, _name(pattern, patterns)))
            stops += _order_stops(pattern_id, pattern)

    order_stops = pl.DataFrame(stops, schema=ORDER_STOPS, orient="row")
    pattern_of_order = order_stops.select("order_id", "pattern_id").unique()
    return {
        "order_patterns": orders.drop("numbers", "stop_ids").join(pattern_of_order, on="order_id"),
        "order_stops": order_stops,
        "pattern_names": pl.DataFrame(names, schema={"pattern_id": pl.Int64, "pattern": pl.String}, orient="row"),
    }


def _name(pattern: Pattern, patterns: list[Pattern]) -> str:
    """A pattern's name among those of its direction: its label, its number, or both if a label has several."""
    same_label = [other for other in patterns if other.label == pattern.label]
    number = same_label.index(pattern) + 1
    if pattern.label is None:
        return str(number)
    if len(same_label) == 1:
        return pattern.label
    return f"{pattern.label} ({number})"


def _order_stops(pattern_id: int, pattern: Pattern) -> list[tuple[int, int, int, int, int, str]]:
    """A pattern's rows of the table `order_stops`."""
    positions = {sequence: position for position, sequence in enumerate(pattern.stops, 1)}
    rows = []
    for order_id, numbers in pattern.orders.items():
        for number, sequence in numbers.items():
            rows.append((order_id, number, pattern_id, positions[sequence], sequence, pattern.stops[sequence]))
    return rows


def _add_order(patterns: list[Pattern], order: dict[str, Any]) -> None:
    """Add a stop order to the first pattern that it fits, or else as a new one."""
    pattern, numbers = _pattern_for(patterns, order)
    pattern.times_seen += order["times_seen"]
    pattern.orders[order["order_id"]] = numbers


def _pattern_for(patterns: list[Pattern], order: dict[str, Any]) -> tuple[Pattern, dict[int, int]]:
    """The order's pattern, which is lengthened or made if need be, and its stop numbers mapped to that pattern's."""
    stops: Stops = dict(zip(order["numbers"], order["stop_ids"], strict=True))
    same_numbers = {number: number for number in stops}
    for pattern in patterns:
        if pattern.label != order["label"]:
            continue
        if _only_skips_rows(stops, pattern.stops, order["times_seen"]):
            # It may have stops that the pattern's other trips skipped.
            pattern.stops = dict(sorted((pattern.stops | stops).items()))
            return pattern, same_numbers
        if new_numbers := _renumbered(stops, pattern.stops, is_labelled=pattern.label is not None):
            return pattern, new_numbers
    patterns.append(Pattern(order["label"], stops))
    return patterns[-1], same_numbers


def _only_skips_rows(stops: Stops, full: Stops, times_seen: int) -> bool:
    """Whether these stops are the full pattern's, by the same numbers, with rows left out."""
    common_numbers = stops.keys() & full.keys()
    if not common_numbers or any(stops[number] != full[number] for number in common_numbers):
        return False

    numbers = list(stops)
    all_numbers = sorted(full | stops)
    missing = len(all_numbers) - len(numbers)
    missing_before = all_numbers.index(numbers[0])
    missing_after = len(all_numbers) - 1 - all_numbers.index(numbers[-1])
    missing_inside = missing - missing_before - missing_after

    # The same many stops missing from trip after trip is an express or a short turn.
    if times_seen > 1 and missing > max(1, SKIPPED_SHARE * len(all_numbers)):
        return False
    # Gaps inside show an export that leaves out idle stops, which may be at the ends too.
    leaves_out_idle_stops = missing_inside > 0
    lacks_only_first = missing == 1 and missing_before == 1
    lost_last_row = missing == 1 and times_seen == 1 and len(numbers) >= LONG_TRIP_STOPS
    return missing == 0 or leaves_out_idle_stops or lacks_only_first or lost_last_row


def _renumbered(stops: Stops, full: Stops, is_labelled: bool) -> dict[int, int] | None:
    """Map stops that were numbered afresh to the full pattern's numbers.

    None unless they are the same route, end to end, less a few stops. With the pattern's label, less any number.
    """
    stop_ids = list(stops.values())
    full_ids = list(full.values())
    has_same_ends = stop_ids[0] == full_ids[0] and stop_ids[-1] == full_ids[-1]
    has_enough_stops = is_labelled or len(stop_ids) >= SAME_SHARE * len(full_ids)
    if not has_same_ends or not has_enough_stops:
        return None

    new_numbers = {}
    # Each stop is looked for only past the one before it, so a loop's two visits are told apart.
    stops_ahead = iter(full.items())
    for number, stop in stops.items():
        full_number = next((each for each, other in stops_ahead if other == stop), None)
        if full_number is None:
            return None
        new_numbers[number] = full_number
    return new_numbers
