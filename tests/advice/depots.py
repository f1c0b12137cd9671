"""Small depots whose every trip is written out, so that a test can work out the advice's figures itself."""

import polars as pl

from busplan.pipeline.runner import advance
from tests.studies import TRIPS, Planned, trip

DAYS = ("2026-11-02", "2026-11-03", "2026-11-04")


def trips_of(line, loads, date, stops=None, hour=6):
    """One bus for each load, spread over three hours. All its riders go from the first stop to the last."""
    rows = ""
    for number, load in enumerate(loads):
        minute = hour * 60 + number * 180 // len(loads)
        start, end = (f"{at // 60:02}:{at % 60:02}" for at in (minute, minute + 30))
        stops_here = stops or (f"{line}1", f"{line}2")
        rows += trip(f"{line}{hour}-{number}", stops_here, (load, 0), (0, load), line, 0, date, start, end)
    return rows


def counts_of(loads, days=DAYS):
    """`loads` has each line's buses, which are alike on every day."""
    return TRIPS + "".join(trips_of(line, buses, day) for day in days for line, buses in loads.items())


def lines_of(names):
    return "line,cycle_minutes\n" + "".join(f"{name},60\n" for name in names)


class Advised(Planned):
    """Taken on to the advice, which SQL has verified."""

    def __init__(self, folder, overrides=None):
        super().__init__(folder, overrides)
        advance(self.job, until="verify advice")
        self.advice = self.staged("advice").row(0, named=True)
        self.rows_changed = self.staged("service_changes")
        self.changes = dict(self.rows_changed.select("line", "trips_change").rows())
        self.reasons = dict(self.rows_changed.select("line", "reason").rows())

    def changed_in(self, period):
        return dict(self.rows_changed.filter(pl.col("period") == period).select("line", "trips_change").rows())
