"""The directions of lines whose rows name none."""

import numpy as np
import polars as pl

from busplan.cleaning.routes import UNKNOWN, Visits, find_directions
from busplan.problems import InputError, Problem, counted, quoted
from busplan.reading.tables import Account
from busplan.study import limits

NO_DIRECTION = "the trip shares no stop with the line's others, so its direction is unknown"


def visits_of(rows: pl.DataFrame) -> tuple[Visits, pl.Series]:
    """One line's rows, in order along each trip, and the stop ids by their numbers."""
    stops = rows["stop_id"].fill_null("")
    ids = stops.unique().sort()
    if len(ids) > 2 * limits.STOPS_PER_PATTERN:
        text = f"line {quoted(rows['line'][0])} has {counted(len(ids), 'stop')}, too many to put in order."
        raise InputError(Problem(text, "Check the columns that are mapped as line and stop_id.", rows["file"][0]))
    net = rows["boardings"].fill_null(0) - rows["alightings"].fill_null(0)
    trip, stop = (column.to_numpy().astype(int) for column in (rows["trip"].rle_id(), ids.search_sorted(stops)))
    return Visits(trip, stop, rows["along"].to_numpy().astype(float), net.to_numpy()), ids


def with_directions(rows: pl.DataFrame, account: Account) -> pl.DataFrame:
    """Each is named for the stop at which most of its trips end. `along` rises along each trip's rows."""
    visits = rows.drop_nulls("along").filter(pl.struct("trip", "stop_id").rle_id().is_first_distinct())
    found, notes = [rows.select("trip", "direction").clear()], []
    for own in visits.partition_by("line"):
        trips = own.group_by("trip", maintain_order=True).agg(end=pl.coalesce("stop_name", "stop_id").last())
        sides = find_directions(visits_of(own)[0])
        trips = trips.with_columns(side=sides).filter(pl.col("side") != UNKNOWN)
        name = "to " + pl.col("end").fill_null("?").mode().min().over("side")
        ordinal = pl.when(name.n_unique() < pl.col("side").n_unique()).then(pl.format(" ({})", pl.col("side") + 1))
        trips = trips.with_columns(direction=name + ordinal.fill_null(""))
        found.append(trips.select("trip", "direction"))
        sizes = trips["direction"].value_counts().sort("direction").rows()
        text = " and ".join(f"{quoted(name)} ({counted(size, 'trip')})" for name, size in sizes)
        remedy = (
            "If it is no loop, give it cycle_minutes in lines.csv." if len(np.unique(sides[sides >= 0])) < 2 else ""
        )
        notes.append(
            Problem(f"by the order of its stops, line {quoted(own['line'][0])} runs {text}.", remedy, own["file"][0])
        )
    account.findings.add("rows name their direction", "note", notes)
    rows = rows.drop("direction").join(pl.concat(found), on="trip", how="left", maintain_order="left")
    return account.put_aside(rows, pl.col("direction").is_null(), NO_DIRECTION)
