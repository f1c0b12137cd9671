"""Staged counts to balanced riders per trip on each pattern. Nothing here depends on fleet or goals."""

import json

import polars as pl

from busplan.checks.trips import REASONS, check_patterns, check_trips
from busplan.demand.patterns import find_patterns
from busplan.findings import Findings
from busplan.pipeline.job import Job
from busplan.reading.counts import staged_parts, with_rows_as_read
from busplan.warehouse import Warehouse, load


def aggregate_counts(job: Job) -> None:
    counts, survey, findings = job.settings.counts, job.folder("survey"), Findings()
    with Warehouse(job.scratch) as warehouse:
        warehouse.stream("counts", staged_parts(job))
        warehouse.attach(job.folder("rows"), "repeated_rows")
        warehouse.view("single_rows")
        warehouse.make("trip_sums")
        warehouse.make("days", dead_day_share=counts.dead_day_share)
        warehouse.make(
            "trip_counts",
            totals=counts.totals,
            tolerance_riders=counts.tolerance_riders,
            tolerance_share=counts.tolerance_share,
        )
        unused = warehouse.select("unused_rows").select("file", "row", reason=pl.col("fault").replace(REASONS))
        rejects = pl.concat([load(job.folder("rows"), "set_aside"), unused], how="diagonal")
        trip_counts = warehouse.frame("trip_counts")
        check_trips(job, trip_counts, warehouse.frame("days"), rejects, findings)
        findings.save(survey / "3_trips.checks.json")
        job.stop_on_errors()

        for name, table in find_patterns(warehouse.select("stop_orders")).items():
            warehouse.put(name, table)
        warehouse.make("placed_trips")
        warehouse.make("counted_patterns")
        warehouse.make("counted_stops")
        warehouse.make("balanced_stops", to_mean=counts.balance == "mean")
        warehouse.make("directions")
        warehouse.save(survey, "counted_patterns", "balanced_stops", "directions")
    check_patterns(job, load(survey, "counted_patterns"), load(survey, "balanced_stops"), findings)
    findings.save(survey / "3_trips.checks.json")
    job.stop_on_errors()

    rows = json.loads((survey / "rows.json").read_text(encoding="utf-8"))
    rows |= {"used": int(trip_counts.filter("is_used")["stops"].sum()), "set_aside": rejects.height}
    if rows["read"] != rows["used"] + rows["set_aside"] + rows["outside"]:
        raise RuntimeError(f"Rows of counts are unaccounted for: {rows}")
    (survey / "rows.json").write_text(json.dumps(rows), encoding="utf-8")
    # Last, since this file is the sign that the survey is complete.
    with_rows_as_read(job, rejects).write_parquet(survey / "rejects.parquet")
