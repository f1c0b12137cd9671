"""Rows that make sense only beside their trip's others. They wait on disk, and are taken up a few lines at a time."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl

from busplan.cleaning import (
    directions,
    door_logs,
    doors,
    hours,
    loads,
    names,
    shared_ids,
    stop_order,
    trip_rows,
    trip_times,
)
from busplan.cleaning.legs import find_legs
from busplan.cleaning.trip_times import CLOCK
from busplan.problems import InputError, Problem
from busplan.reading.examples import first_file, in_file_order, report
from busplan.reading.shapes import NO_TRIP, ROWS, Shape
from busplan.reading.standards.feeds import timetables
from busplan.reading.tables import Account
from busplan.study.folder import Study
from busplan.warehouse import Batches

# Lines are taken together up to so many rows, and in so many parts at most, since each part reads what waits again.
PART_ROWS, MOST_PARTS = 500_000, 24
WAITING = ["file", "row", "rows", "is_total", *ROWS.kinds, "trip_start_day", "trip_end_day", "stop_time_day"]


class WholeTrips:
    """The rows of all files of one shape. `redirected` gathers the lines whose directions the stops have changed."""

    def __init__(self, study: Study, month: str, shape: Shape, folder: Path, account: Account) -> None:
        self.study, self.month, self.shape, self.account = study, month, shape, account
        self.redirected: set[str] = set()
        self._waiting = Batches(folder)
        self._sizes: list[pl.DataFrame] = []

    def add(self, rows: pl.DataFrame) -> None:
        if rows.height:
            self._waiting.add(rows.select(*WAITING, pl.selectors.ends_with("_unread")))
            self._sizes.append(rows.group_by("line").len())

    def batches(self) -> Iterator[pl.DataFrame]:
        """Rows with all that a complete export has. `rows` says how many of the file's each stands for."""
        if not self._sizes:
            return
        size = pl.col("len").cast(pl.Int64)
        lines = pl.concat(self._sizes).group_by("line").agg(size.sum()).sort("line")
        part = (size.cum_sum() - size) // pl.max_horizontal(PART_ROWS, size.sum() // MOST_PARTS)
        for own in lines.with_columns(part=part).partition_by("part"):
            is_own = pl.col("line").is_in(own["line"].implode(), nulls_equal=True)
            scans = (pl.scan_parquet(path, glob=False, hive_partitioning=False) for path in self._waiting.files)
            yield self._cleaned(
                pl.concat([scan.filter(is_own).collect() for scan in scans], how="diagonal", rechunk=True)
            )

    def close(self) -> None:
        shutil.rmtree(self._waiting.folder, ignore_errors=True)

    def _cleaned(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = trip_times.with_rows_before_sign_in(rows, self.shape.is_door_log)
        for column in ("direction", "pattern"):
            rows = names.with_one_name_a_trip(rows, column, self.account.findings)
        if not self.shape.has_stops:
            rows = trip_rows.with_made_up_stops(rows, self.account)
        rows = shared_ids.with_runs(self._with_trips(rows), self.shape, self.account.findings)
        if rows["run"].count():
            rows = trip_times.with_trips(rows, self.shape)
        if self.shape.is_door_log or self.shape.has("door"):
            rows = doors.without_copies(rows, self.shape.is_door_log and not self.shape.has_row_ids, self.account)
        if not self.shape.has_stops:
            rows = self._with_hours_added(rows)
        elif self.shape.is_door_log:
            rows = self._from_log(rows)
        else:
            rows = self._from_stops(rows)
        return rows.drop("trip", "clock", "near", "along", strict=False)

    def _with_trips(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A column that merely has the name stop_time is used only if it looks the part."""
        shape, timed = self.shape, trip_times.with_trips(rows, self.shape)
        if not shape.has("stop_time"):
            return timed
        periods = self.study.settings.periods.values()
        is_plain = shape.has("stop_sequence") and not shape.is_door_log and not shape.is_time_sure
        if rows["stop_time"].count() and (not is_plain or trip_times.runs_along_the_stops(timed, periods)):
            self.shape = replace(shape, is_time_sure=True)
            return timed
        if rows["stop_time"].count() and shape.lacks_times:
            text = "its times do not run along the stops of trips in any period, so it is not used."
            remedy = 'If it is the time at each stop, set stop_time = "stop_time" under [counts.columns].'
            self.account.findings.add(
                "optional columns can be read", "warning", [Problem(text, remedy, first_file(rows), column="stop_time")]
            )
        self.shape = replace(shape, columns=shape.columns - {"stop_time"})
        rows = rows.with_columns(stop_time=pl.lit(None, pl.Int32), stop_time_day=pl.lit(None, pl.Date))
        return trip_times.with_trips(rows, self.shape)

    def _from_stops(self, rows: pl.DataFrame) -> pl.DataFrame:
        shape = self.shape
        if shape.has("door"):
            rows = doors.with_parts_added(rows, "door", ["trip", "stop_sequence", "stop_id"], self.account)
        if not shape.has("stop_sequence"):
            stop_order.refuse_a_door_log(rows)
            rows = self._numbered(rows)
        if shape.lacks_times:
            rows = trip_times.with_trip_times(rows, CLOCK.min().over("trip"), CLOCK.max().over("trip"))
        if not shape.has("alightings"):
            rows = loads.with_offs_from_load(rows, shape.is_load_on_arrival, self.account.findings)
        rows = self._with_legs_and_directions(
            rows.sort("trip", "stop_sequence", "file", "row").with_columns(along="stop_sequence")
        )
        return self._with_hours_added(rows)

    def _with_hours_added(self, rows: pl.DataFrame) -> pl.DataFrame:
        settings = self.study.settings
        if hours.has_hours(self.shape, settings):
            return hours.with_hours_added(rows, self.shape, settings.periods, self.account)
        return rows

    def _numbered(self, rows: pl.DataFrame) -> pl.DataFrame:
        settings, findings = self.study.settings, self.account.findings
        by_file = settings.counts.stop_order == "file"
        if self.shape.has("stop_time", "trip_id"):
            return stop_order.numbered_by_time(rows)
        if feeds := timetables(self.study, self.month):
            return stop_order.numbered_by_feed(rows, feeds[0], settings.gtfs, by_file, findings)
        if by_file:
            return stop_order.numbered_by_file(rows, findings)
        remedy = f"Add a stop_sequence column, or a GTFS feed. {stop_order.BY_FILE}"
        raise InputError(Problem("nothing gives the order of the stops.", remedy, first_file(rows)))

    def _from_log(self, rows: pl.DataFrame) -> pl.DataFrame:
        shape, account, file = self.shape, self.account, first_file(rows)
        has_days = shape.has("date") or rows["stop_time_day"].count() or rows["trip_start_day"].count()
        text = "the log has no dates, so rows with one trip_id in one file are taken as one trip."
        undated = [] if has_days else [Problem(text, "If it covers several days, add a date column.", file)]
        account.findings.add("trips of several files have dates", "warning", undated)
        rows = account.put_aside(rows, pl.col("trip_id").is_null(), NO_TRIP)
        if shape.has("stop_sequence"):
            rows = rows.sort("trip", "file", "row").with_columns(pl.col("stop_sequence").forward_fill().over("trip"))
            rows = rows.sort("trip", "stop_sequence", "near", maintain_order=True)
        elif not shape.has("stop_time") and self.study.settings.counts.stop_order != "file":
            remedy = f"Name a stop_time or a stop_sequence column under [counts.columns]. {stop_order.BY_FILE}"
            raise InputError(Problem("nothing gives the order of a trip's rows.", remedy, file))
        along = pl.col("near").cum_max().over("trip") if shape.has("stop_time") else pl.lit(None)
        rows = rows.with_columns(along=pl.coalesce(along, stop_order.IN_TURN))
        if not shape.has("alightings"):
            rows = rows.with_columns(stop_sequence=stop_order.IN_TURN)
            rows = loads.with_offs_from_load(rows, shape.is_load_on_arrival, account.findings)
        rows = door_logs.without_off_route(rows, self.study.settings.counts.off_route, account)
        rows = self._with_legs_and_directions(rows)
        return door_logs.as_whole_trips(rows, self.study.settings.periods, account) if rows.height else rows

    def _with_legs_and_directions(self, rows: pl.DataFrame) -> pl.DataFrame:
        """`along` rises along each trip's rows."""
        trips, findings = _trips_of(rows), self.account.findings
        if (legs := find_legs(trips)).height:
            text = "trip {trip_id} of line {line} goes on from another, and is joined to it as a leg."
            later_legs = in_file_order(trips.join(legs, on="trip"))
            report(findings, "trips are counted in one piece", "note", later_legs, text)
            is_leg = pl.col("trip").is_in(pl.concat([legs["trip"], legs["first_leg"]]).implode())
            joined = self._joined(rows.filter(is_leg), legs)
            rows, trips = pl.concat([rows.remove(is_leg), joined]), pl.concat([trips.remove(is_leg), _trips_of(joined)])
        # A door log's trips seldom show their ends, so a line with one name is always looked at.
        unsure = trips.filter((directions.NAMES == 1) & self.shape.is_door_log)["line"]
        settled = directions.settle_directions(trips, pl.concat([directions.doubtful_lines(trips), unsure]), findings)
        changed = settled.join(trips, on=["trip", "direction"], how="anti")
        self.redirected.update(changed["line"])
        rows = (
            rows.update(changed.select("trip", "direction"), on="trip", include_nulls=True) if changed.height else rows
        )
        is_lost = pl.col("direction").is_null() & pl.col("line").is_not_null()
        return self.account.put_aside(rows, is_lost, directions.NO_DIRECTION)

    def _joined(self, rows: pl.DataFrame, legs: pl.DataFrame) -> pl.DataFrame:
        """A later leg's rows become the first leg's, and all end with the last."""
        joined = rows.join(legs, on="trip", how="left", maintain_order="left")
        joined = joined.with_columns(leg="trip", trip=pl.coalesce("first_leg", "trip"))
        joined = joined.sort("trip", "leg_start", maintain_order=True).with_columns(
            pl.col(*trip_times.TRIP, "vehicle_id", "vehicle_type", "capacity").first().over("trip"),
            pl.col("trip_end", "trip_end_day").last().over("trip"),
            stop_sequence=pl.col("stop_sequence") + pl.col("shift").fill_null(0),
            along=stop_order.IN_TURN,
        )
        if not self.shape.is_door_log:
            joined = doors.with_parts_added(joined, "leg", ["trip", "stop_sequence"], self.account)
        return joined.select(rows.columns).cast(rows.schema)


def _trips_of(rows: pl.DataFrame) -> pl.DataFrame:
    """With each trip's stops, and what else tells legs and directions."""
    ons, offs = (pl.when(pl.col(name).count() > 0).then(pl.col(name).sum()) for name in doors.MOVES)
    sums = rows.group_by("trip").agg(ons=ons, offs=offs, first_seen=CLOCK.min(), seen=CLOCK.max() - CLOCK.min())
    facts = pl.col("along"), doors.NET.alias("net"), pl.coalesce("stop_name", "stop_id").last().alias("last_stop")
    trips = trip_times.trip_ends(rows.drop_nulls("along").filter(door_logs.IS_NEW_STOP), *facts)
    start = pl.coalesce("start", "first_seen")
    end = pl.coalesce("end", pl.when("is_trip").then(start + pl.col("seen")))
    return trips.join(sums, on="trip", maintain_order="left").with_columns(start=start, end=end)
