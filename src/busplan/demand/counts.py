"""Rows of counts to balanced riders per trip on each pattern. Nothing here depends on fleet or goals."""

import polars as pl

from busplan.checks.trips import REASONS, check_copies, check_patterns, check_short_turns, check_trips
from busplan.demand.patterns import find_patterns
from busplan.findings import Findings
from busplan.reading.counts import with_rows_as_read
from busplan.study.folder import Study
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
) -> Tables:
    rules = study.settings.counts
    warehouse.stream("counts", counts)
    warehouse.put(repeated_rows=repeated_rows, changed_trips=changed_trips)
    warehouse.view("single_rows")
    warehouse.make("trip_sums")
    warehouse.make("repeated_trips")
    warehouse.view("single_trips")
    warehouse.make("days", dead_day_share=rules.dead_day_share)
    warehouse.make("trip_counts", **rules.model_dump(include={"tolerance_riders", "tolerance_share"}))
    unused = warehouse.select("unused_rows").select("file", "row", reason=pl.col("fault").replace(REASONS))
    rejects = _with_rows_added_to_them(pl.concat([set_aside, unused], how="diagonal"), added_rows)
    trip_counts = warehouse.frame("trip_counts")
    check_copies(warehouse.frame("repeated_trips"), trip_counts, findings)
    check_trips(study.settings, month, trip_counts, warehouse.frame("days"), rejects, findings)
    findings.stop_on_errors()

    middles = [(name, period.first_minute + period.minutes / 2) for name, period in study.settings.periods.items()]
    warehouse.put(period_middles=pl.DataFrame(middles, ["period", "minute"], orient="row"))
    warehouse.view("counted_starts")
    # It sorts every row, so it comes while little else is in memory.
    warehouse.make("counted_trips")
    warehouse.make("counted_peaks")
    warehouse.put(**find_patterns(warehouse.select("stop_orders")))
    warehouse.make("placed_trips")
    warehouse.make("counted_patterns")
    warehouse.make("counted_stops")
    warehouse.make("balanced_stops", to_mean=rules.balance == "mean")
    warehouse.make("directions")
    warehouse.make("stop_times")
    tables = warehouse.frames(
        "counted_patterns", "balanced_stops", "directions", "trip_counts", "counted_peaks", "stop_times"
    ) | warehouse.frames("counted_trips")
    tables["counted_departures"] = warehouse.select("counted_departures")
    check_short_turns(warehouse.select("short_turns"), findings)
    check_patterns(month, tables["counted_patterns"], tables["balanced_stops"], findings)
    findings.stop_on_errors()

    rows = rows_read.row(0, named=True)
    rows |= {"used": int(trip_counts.filter("is_used")["numbered_rows"].sum()), "set_aside": rejects.height}
    if rows["read"] != rows["used"] + rows["set_aside"] + rows["outside"]:
        raise RuntimeError(f"Rows of counts are unaccounted for: {rows}")
    return tables | {"row_account": pl.DataFrame(rows), "rejects": with_rows_as_read(study, month, rejects)}


def _with_rows_added_to_them(rejects: pl.DataFrame, added_rows: pl.DataFrame) -> pl.DataFrame:
    """Each row of the files once. A stop that a door log passes goes by another row of its trip."""
    found = [rejects.unique(["file", "row"], keep="first")]
    # A door may have been added to a row that was then added to another leg's.
    while found[-1].height:
        reasons = found[-1].select("reason", into_file="file", into_row="row")
        found.append(added_rows.join(reasons, on=["into_file", "into_row"]).select("file", "row", "reason"))
        added_rows = added_rows.join(reasons, on=["into_file", "into_row"], how="anti")
    return pl.concat(found, how="diagonal")
