"""Which lists of stops are one pattern with rows skipped, and which are patterns of their own."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

KEY = ["period", "line", "direction"]
# Set by judgement: trips that all lack over the first share of the stops are a pattern of their own, and one that is
# numbered afresh is the same pattern if it has the second share of them.
SKIPPED_SHARE, SAME_SHARE = 1 / 4, 0.9
# Stops by their number, in order.
Stops = dict[int, str]


@dataclass
class Pattern:
    label: str | None
    stops: Stops
    times_seen: int = 0
    # For each stop order that it took in: that order's numbers, mapped to this pattern's.
    orders: dict[int, dict[int, int]] = field(default_factory=dict)


def find_patterns(stop_orders: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The tables `order_patterns`, `order_stops` and `pattern_names`, which tie trips to patterns."""
    ranked = stop_orders.sort(
        *KEY, -pl.col("numbers").list.len().cast(pl.Int64), -pl.col("times_seen"), "signature", "label"
    )
    ranked = ranked.with_row_index("order_id")
    directions: dict[tuple[str, ...], list[Pattern]] = {}
    for order in ranked.iter_rows(named=True):
        _take_in(directions.setdefault(tuple(order[name] for name in KEY), []), order)

    names: list[tuple[int, str]] = []
    stops = []
    for patterns in directions.values():
        patterns.sort(key=lambda pattern: (-pattern.times_seen, list(pattern.stops.values())))
        for pattern in patterns:
            alike = [other for other in patterns if other.label == pattern.label]
            ordinal = str(next(n for n, other in enumerate(alike, 1) if other is pattern))
            name = ordinal if pattern.label is None else pattern.label + (f" ({ordinal})" if len(alike) > 1 else "")
            positions = {number: position for position, number in enumerate(pattern.stops, 1)}
            stops += [
                (order_id, number, len(names), positions[own], own, pattern.stops[own])
                for order_id, numbers in pattern.orders.items()
                for number, own in numbers.items()
            ]
            names.append((len(names), name))
    whole = pl.Int64
    schema = {"order_id": pl.UInt32, "number": whole, "pattern_id": whole, "position": whole, "stop_sequence": whole}
    order_stops = pl.DataFrame(stops, schema=schema | {"stop_id": pl.String}, orient="row")
    owners = order_stops.select("order_id", "pattern_id").unique()
    return {
        "order_patterns": ranked.drop("numbers", "stop_ids").join(owners, on="order_id"),
        "order_stops": order_stops,
        "pattern_names": pl.DataFrame(names, schema={"pattern_id": whole, "pattern": pl.String}, orient="row"),
    }


def _take_in(patterns: list[Pattern], order: dict[str, Any]) -> None:
    """Add an order to the first pattern that it fits, or else as a new one. The longest come first."""
    stops: Stops = dict(zip(order["numbers"], order["stop_ids"], strict=True))
    numbers = {number: number for number in stops}
    for pattern in (pattern for pattern in patterns if pattern.label == order["label"]):
        if _skips_rows(stops, pattern.stops, order["times_seen"]):
            pattern.stops = dict(sorted((pattern.stops | stops).items()))
            break
        if renumbered := _renumbered(stops, pattern.stops, is_labelled=pattern.label is not None):
            numbers = renumbered
            break
    else:
        patterns.append(pattern := Pattern(order["label"], stops))
    pattern.times_seen += order["times_seen"]
    pattern.orders[order["order_id"]] = numbers


def _skips_rows(stops: Stops, full: Stops, times_seen: int) -> bool:
    """Whether this is the full order, by the same numbers, with rows left out."""
    if any(full.get(number, stop) != stop for number, stop in stops.items()) or not stops.keys() & full.keys():
        return False
    own, all_numbers = list(stops), sorted(full | stops)
    before, after = all_numbers.index(own[0]), len(all_numbers) - 1 - all_numbers.index(own[-1])
    inside = len(all_numbers) - len(own) - before - after
    missing = before + inside + after
    # The same many stops missing from trip after trip is an express or a short turn.
    if times_seen > 1 and missing > max(1, SKIPPED_SHARE * len(all_numbers)):
        return False
    # Gaps inside show an export that leaves out idle stops, which may be at the ends too.
    return inside > 0 or missing == 0 or (missing == 1 and (before == 1 or (times_seen == 1 and len(own) >= 9)))


def _renumbered(stops: Stops, full: Stops, is_labelled: bool) -> dict[int, int] | None:
    """Our numbers mapped to the full order's, if it is the same route, end to end, less a few stops."""
    ours, theirs = list(stops.values()), list(full.values())
    if (ours[0], ours[-1]) != (theirs[0], theirs[-1]) or (not is_labelled and len(ours) < SAME_SHARE * len(theirs)):
        return None
    ahead = iter(full.items())
    found = {number: next((own for own, other in ahead if other == stop), None) for number, stop in stops.items()}
    matched = {number: own for number, own in found.items() if own is not None}
    return matched if len(matched) == len(stops) else None
