"""The names and places of the counted stops, from stops.csv, the counts and the GTFS feed."""

from math import isnan

import polars as pl

from busplan.findings import MOST_EXAMPLES, Findings
from busplan.problems import Problem, quoted
from busplan.reading.study_tables import read_study_table
from busplan.study.folder import Study
from busplan.warehouse import Tables

STOP_FACTS = ["file", "row", "stop_id", "stop_name", "stop_lat", "stop_lon"]


def read_stops(
    study: Study, month: str, stops_seen: pl.DataFrame, feed_stops: pl.DataFrame, findings: Findings
) -> Tables:
    """One row per counted stop. Its name and its place each come from the first source that has them."""
    # No plan depends on a name or a place, so no fault in them stops the month.
    own = Findings()
    listed, _ = read_study_table("stops", study, month, own)
    findings.extend(finding for finding in own if finding.severity != "error")
    findings.add("stops.csv can be read", "warning", own.errors)

    sources = [listed, stops_seen.sort("file", "row", "stop_id"), feed_stops]
    stops = pl.concat(source.select(STOP_FACTS) for source in sources).join(
        stops_seen, on="stop_id", how="semi", maintain_order="left"
    )
    lat, lon = pl.col("stop_lat"), pl.col("stop_lon")
    # Exports write 0, 0 for a place that they do not know.
    is_place = ((lat.abs() <= 90) & (lon.abs() <= 180) & ((lat != 0) | (lon != 0))).fill_null(False)
    faulty = stops.filter(~is_place, (lat != 0) | (lon != 0)).unique("stop_id", keep="first", maintain_order=True)
    remedy = "Give stop_lat and stop_lon in degrees, as in 41.08 and 28.97."
    problems = []
    for file, row, stop, _, north, east in faulty.head(MOST_EXAMPLES).rows():
        place = ", ".join("?" if value is None or isnan(value) else str(value) for value in (north, east))
        text = f"stop {quoted(stop)} is at {place}, which is no place on Earth and is not used."
        problems.append(Problem(text, remedy, file, row))
    findings.add("stops have coordinates in range", "warning", problems, faulty.height)
    first = stops.group_by("stop_id").agg(
        pl.col("stop_name").drop_nulls().first(), pl.col("stop_lat", "stop_lon").filter(is_place).first()
    )
    return {"stops": first.sort("stop_id")}
