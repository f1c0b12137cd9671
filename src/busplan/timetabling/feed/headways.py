"""Service by headway, which stays so: a change splits a row of frequencies.txt, and adds rows for its own hours."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import polars as pl

from busplan.timetabling.feed.files import FeedFiles

EXACT = 1


@dataclass(frozen=True)
class Span:
    """A bus leaves every `headway` seconds from `start` until before `end`. It has its other cells from `row`."""

    row: int
    start: int
    end: int
    headway: int
    is_exact: bool

    @property
    def starts(self) -> range:
        return range(self.start, self.end, self.headway)


def read_spans(files: FeedFiles) -> dict[str, list[Span]]:
    """By trip, in order of time. A row with no departure is no span."""
    table = files.today("frequencies")
    rows = pl.DataFrame(
        [
            table.ids("trip_id"),
            files.seconds(table.ids("start_time")),
            files.seconds(table.ids("end_time")),
            table.numbers("headway_secs"),
            table.numbers("exact_times").eq_missing(EXACT),
        ]
    ).with_row_index()
    rows = rows.drop_nulls().filter(pl.col("headway_secs") > 0, pl.col("start_time") < pl.col("end_time"))
    spans = defaultdict(list)
    for row, trip, start, end, headway, is_exact in rows.sort("start_time").rows():
        spans[trip].append(Span(row, start, end, headway, is_exact))
    return dict(spans)


def spans_for(starts: Collection[int], today: Sequence[Span]) -> list[Span]:
    """Spans with just these departures. They are today's wherever a departure and the next one both stay."""
    in_order = sorted(starts)
    todays_order = sorted({start for span in today for start in span.starts})
    todays_next = dict(zip(todays_order, [*todays_order[1:], None], strict=True))
    spans: list[Span] = []
    for start, following in zip(in_order, [*in_order[1:], None], strict=True):
        own = _span_at(start, today)
        is_as_today = start in own.starts and todays_next[start] == following
        if is_as_today:
            headway = own.headway
            end = min(start + headway, own.end)
        elif following is not None and _is_unbroken(start, following, today):
            headway = following - start
            end = following
        else:
            # The last before a break in service goes with the gap before it.
            follows_on = bool(spans) and spans[-1].end == start
            headway = spans[-1].headway if follows_on else own.headway
            end = start + headway
        step = replace(own, start=start, end=min(end, following or end), headway=headway)
        if spans and _goes_on(spans[-1], step):
            spans[-1] = replace(spans[-1], end=step.end)
        else:
            spans.append(step)
    return [span if span in today else _with_valid_end(span) for span in spans]


def _span_at(second: int, spans: Sequence[Span]) -> Span:
    """The one that has a departure then, or else the nearest."""
    return min(spans, key=lambda span: (second not in span.starts, max(span.start - second, second - span.end + 1)))


def _is_unbroken(start: int, end: int, spans: Sequence[Span]) -> bool:
    """Whether today's service runs between these seconds, but for gaps no longer than its headway."""
    reached = start
    for span in spans:
        if span.start - reached <= span.headway:
            reached = max(reached, span.end)
    return end - reached <= _span_at(start, spans).headway


def _goes_on(span: Span, step: Span) -> bool:
    is_next_departure = span.end == step.start == span.starts[-1] + span.headway
    return is_next_departure and (span.row, span.headway) == (step.row, step.headway)


def _with_valid_end(span: Span) -> Span:
    """With exact times, GTFS asks for an end before the departure that would come next."""
    if not span.is_exact or span.headway == 1:
        return span
    return replace(span, end=min(span.end, span.starts[-1] + span.headway - 1))
