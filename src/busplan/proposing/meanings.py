"""What each column of a file of counts holds. The values decide, and the names settle what they leave open."""

from collections.abc import Iterable
from operator import attrgetter

from busplan.problems import listed, quoted
from busplan.proposing.columns import Column, Guess, day_within
from busplan.proposing.draft import CLEAR, Draft, Meanings
from busplan.proposing.kinds import factor, take_kind, take_stop_order
from busplan.proposing.passes import Passes, by_number, by_stop, numbering, stop_likeness
from busplan.proposing.riders import Riders, find_riders, named
from busplan.proposing.routes import take_lines, take_stops
from busplan.proposing.times import take_dates, take_times
from busplan.reading.counts import SPARE
from busplan.reading.layouts import COUNTS, find_header
from busplan.reading.names import likely_headers


def find_meanings(columns: list[Column]) -> Meanings:
    readings = []
    if not any(column.is_date for column in columns) and (day := day_within(columns)):
        columns = [*columns, day]
    for passes, fit in _orders(columns):
        riders = find_riders(columns, passes)
        readings.append((fit + (riders[0].score if riders else 0), passes, riders))
        if fit > 1.1 and readings[-1][0] > 1.6:
            break
    if not readings:
        return Meanings()
    score, passes, riders = max(readings, key=lambda reading: reading[0])
    return _read(Draft(columns, passes, Meanings(score=score)), riders)


def _orders(columns: list[Column]) -> Iterable[tuple[Passes, float]]:
    """The likely ways to order the stops, each with how well it fits."""
    numbers = [c for c in columns if c.is_whole and c.is_label and not c.is_date and 1 < len(c) < 2000]
    numbers = [c for c in numbers if c.named("stop_sequence") > CLEAR or c.rows.max() < 0.4 * len(c.codes)]
    numbers = [c for c in numbers if c.named("stop_id", "boardings", "alightings", "load", "line") < 0.8]
    for column in sorted(numbers, key=lambda c: (-c.named("stop_sequence"), c.amounts.min() > 1))[:6]:
        passes = by_number(columns, column)
        fit = numbering(passes) + 0.6 * column.named("stop_sequence")
        if fit > 0.6:
            yield passes, fit
    whole = Passes([], None, len(columns[0].codes)) if columns else None
    stops = {c: stop_likeness(c, whole) + c.named("stop_id", "stop_name") for c in columns if whole and c.is_id}
    for column in sorted(stops, key=lambda c: -stops[c])[:3]:
        passes = by_stop(columns, column)
        yield passes, 0.5 * stop_likeness(column, passes) + 0.1 * column.named("stop_id", "stop_name")


def _read(draft: Draft, riders: list[Riders]) -> Meanings:
    order = draft.passes.order
    if order and order.seconds is None:
        draft.take("stop_sequence", order, "it goes up along each trip", numbering(draft.passes) > 0.6)
    if riders and (riders[0].score > 0.1 or named(riders[0].ons, "boardings") > CLEAR):
        _take_riders(draft, riders)
        take_times(draft)
        take_stops(draft, riders[0])
    if "stop_id" in draft.found.columns:
        take_dates(draft)
        take_lines(draft)
        draft.by_name_alone("line", "direction", "stop_sequence")
        take_kind(draft, riders)
        take_stop_order(draft, riders[0])
        _settle_likely_names(draft)
    return draft.found


def _settle_likely_names(draft: Draft) -> None:
    """The reader takes a column with one of our names unasked, and suggests one with a like name, unless told."""
    unused = {column.name: column for column in [*draft.free, *draft.found.columns.get("filter", ())]}
    absent = [name for name in COUNTS.kinds if name not in draft.found.mapping]
    for name, header in likely_headers([*unused], absent, set(), 0.9).items():
        if find_header([header], name) and unused[header] in draft.free and name not in SPARE:
            draft.take(name, unused[header], "")
        else:
            why = f"{quoted(header)} seems needless, or to hold something else"
            draft.found.mapping[name] = Guess("", why, name in COUNTS.required)


def _take_riders(draft: Draft, ways: list[Riders]) -> None:
    best = ways[0]
    is_proved = best.balance > 0.25 and best.lead > 0.05
    draft.take("boardings", best.ons, "it matches the offs over a trip, and comes first", is_proved)
    if best.offs:
        draft.take("alightings", best.offs, "it matches the ons over a trip, and comes later", is_proved)
    if best.load:
        draft.take("load", best.load, "it rises by the ons and falls by the offs", is_proved)
    if best.offs and named(best.ons, "alightings") > CLEAR:
        draft.doubt("boardings", "its name says offs, so the stops may be numbered backwards")
    rivals = [way for way in ways[1:6] if way.score > best.score - 0.1 and way.offs]
    for name, side in (("boardings", attrgetter("ons")), ("alightings", attrgetter("offs"))):
        others = [side(way) for way in rivals if not {*side(way)} & {*best.ons, *best.offs}]
        other = next((other for other in others if side(best) and not factor(draft, other, side(best))), None)
        if other:
            names = listed(column.name for column in other)
            draft.doubt(name, f"{names} would do too. If that is another door's, list both")
