"""Rows of counts to balanced riders per trip on each pattern. Nothing here depends on fleet or goals."""

from collections.abc import Iterator

import polars as pl

from busplan.checks.counters import check_counters
from busplan.checks.days import check_days, check_unusual_days
from busplan.checks.patterns import check_patterns, check_short_turns, note_rare_patterns
from busplan.checks.trips import REASONS, check_copies, check_fragments, check_trips
from busplan.demand.patterns import find_patterns
from busplan.demand.stop_visits import stop_visits_in_parts
from busplan.findings import Findings
from busplan.reading.counts import with_rows_as_read
from busplan.study.folder import Study
from busplan.study.settings import Counts, Settings
from busplan.warehouse import Batches, Tables, Warehouse


def aggregate_counts(
    study: Study,
    month: str,
    counts: Batches,
    repeated_rows: pl.DataFrame,
    set_aside: pl.DataFrame,
    added_rows: pl.DataFrame,
    changed_trips: pl.DataFrame,
    rows_read: pl.DataFrame,
    warehouse: Warehouse,
    findings: Findings,
) -> dict[str, pl.DataFrame | Iterator[pl.DataFrame]]:
    settings = study.settings
    warehouse.stream("counts", counts)
    warehouse.put(repeated_rows=repeated_rows, changed_trips=changed_trips)
    _find_todays_trips(settings.counts, warehouse)
    _judge_trips(settings.counts, warehouse)
    unused = warehouse.select("unused_rows").select("file", "row", reason=pl.col("fault").replace(REASONS))
    rejects = _with_rows_added_to_them(pl.concat([set_aside, unused], how="diagonal"), added_rows)
    tables = warehouse.frames("trip_counts", "left_out_trips", "unusual_days")
    trip_counts = tables["trip_counts"]
    check_copies(warehouse.frame("repeated_trips"), trip_counts, findings)
    check_fragments(warehouse.frame("fragments"), findings)
    check_unusual_days(settings, month, tables["unusual_days"], tables["left_out_trips"], trip_counts, findings)
    check_days(settings, month, warehouse.frame("days"), trip_counts, findings)
    check_counters(settings.counts, month, trip_counts, findings)
    check_trips(settings.counts, trip_counts, rejects, findings)
    findings.stop_on_errors()

    tables |= _list_trips_and_patterns(settings, warehouse)
    check_short_turns(warehouse.select("short_turns"), findings)
    check_patterns(month, tables["counted_patterns"], tables["balanced_stops"], findings)
    note_rare_patterns(warehouse.frame("rare_patterns"), findings)
    findings.stop_on_errors()

    rows = rows_read.row(0, named=True)
    rows |= {"used": int(trip_counts.filter("is_used")["numbered_rows"].sum()), "set_aside": rejects.height}
    if rows["read"] != rows["used"] + rows["set_aside"] + rows["outside"]:
        raise RuntimeError(f"Rows of counts are unaccounted for: {rows}")
    tables |= {"row_account": pl.DataFrame(rows), "rejects": with_rows_as_read(study, month, rejects)}
    return {**tables, "stop_visits": stop_visits_in_parts(warehouse)}


def _find_todays_trips(rules: Counts, warehouse: Warehouse) -> None:
    """Sum the rows by trip, and leave out what is no trip of today's service: copies, fragments and unusual days."""
    warehouse.view("single_rows")
    warehouse.make("trip_sums")
    warehouse.make("repeated_trips")
    warehouse.make("fragments")
    warehouse.view("whole_trips")
    warehouse.make("unusual_days", unusual_day_share=rules.unusual_day_share)
    warehouse.view("usual_trips")
    warehouse.make("left_out_trips")


def _judge_trips(rules: Counts, warehouse: Warehouse) -> None:
    """Find whose counts can be used, by day, by bus and by trip."""
    tolerance = rules.model_dump(include={"tolerance_riders", "tolerance_share"})
    # It sorts every row, so it comes while little else is in memory.
    warehouse.make("trip_peaks")
    warehouse.make("days", dead_day_share=rules.dead_day_share)
    warehouse.make("counter_faults", **tolerance)
    warehouse.make("trip_counts", **tolerance, max_load=rules.max_load)


def _list_trips_and_patterns(settings: Settings, warehouse: Warehouse) -> Tables:
    """Make the tables of single trips, and each pattern's balanced mean trip."""
    middles = [(name, period.first_minute + period.minutes / 2) for name, period in settings.periods.items()]
    warehouse.put(period_middles=pl.DataFrame(middles, ["period", "minute"], orient="row"))
    warehouse.view("counted_starts")
    warehouse.make("sound_trips")
    warehouse.make("counted_peaks")
    warehouse.make("line_buses")
    warehouse.make("directions")
    tables = warehouse.frames("sound_trips", "counted_peaks", "line_buses", "directions")

    warehouse.put(**find_patterns(warehouse.select("stop_orders")))
    warehouse.make("placed_trips")
    warehouse.make("counted_patterns")
    warehouse.make("rare_patterns")
    warehouse.make("counted_stops")
    warehouse.make("balanced_stops", to_mean=settings.counts.balance == "mean")
    warehouse.make("stop_times")
    tables |= warehouse.frames("counted_patterns", "rare_patterns", "balanced_stops", "stop_times")
    return tables | {"counted_departures": warehouse.select("counted_departures")}


def _with_rows_added_to_them(rejects: pl.DataFrame, added_rows: pl.DataFrame) -> pl.DataFrame:
    """Each row of the files once. A stop that a door log passes goes by another row of its trip."""
    found = [rejects.unique(["file", "row"], keep="first", maintain_order=True)]
    # A door may have been added to a row that was then added to another leg's.
    while found[-1].height:
        reasons = found[-1].select("reason", into_file="file", into_row="row")
        found.append(added_rows.join(reasons, on=["into_file", "into_row"]).select("file", "row", "reason"))
        added_rows = added_rows.join(reasons, on=["into_file", "into_row"], how="anti")
    return pl.concat(found, how="diagonal")
