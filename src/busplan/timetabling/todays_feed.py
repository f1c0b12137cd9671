"""Today's departures as the study's GTFS feed has them, and the feed's files as they are written."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from busplan.cleaning.schedule import todays_trips
from busplan.findings import Findings
from busplan.reading.grids import open_grid
from busplan.reading.standards import gtfs
from busplan.reading.standards.feeds import timetables
from busplan.reading.tables import with_all_columns
from busplan.reading.values import as_id, as_text
from busplan.results.month import Month
from busplan.study.folder import Study
from busplan.study.sources import Source
from busplan.timetabling.lines import LINE, VARIANT
from busplan.timetabling.today import on_typical_days, stated_periods
from busplan.warehouse import Tables

# GTFS-ride keeps its counts beside the timetable. They are not for publishing.
RIDE_FILES = {"board_alight", "ride_feed_info", "rider_trip", "ridership", "trip_capacity"}
TRIPS = pl.Schema(
    dict.fromkeys([*VARIANT, "days", "time_source", "trip_id", "vehicle_id"], pl.String())
    | dict.fromkeys(("start_minute", "end_minute", "departure"), pl.Int64())
    | {"date": pl.Date()}
)


@dataclass(frozen=True)
class TodaysFeed:
    """All is empty where the study has no feed.

    `departures` are those of the study's lines on any day, and `service_days` says when. `trips` are those of the
    typical days, with no period where they are not planned. `stop_names` maps its stops to the counts' ids.
    """

    files: Tables = field(default_factory=dict)
    departures: pl.DataFrame = field(default_factory=pl.DataFrame)
    service_days: pl.DataFrame = field(default_factory=pl.DataFrame)
    trips: pl.DataFrame = field(default_factory=TRIPS.to_frame)
    variants: pl.DataFrame = field(default_factory=lambda: TRIPS.to_frame().select(VARIANT).with_columns(share=1))
    stops: pl.DataFrame = field(default_factory=lambda: with_all_columns(pl.DataFrame(), gtfs.STOPS))
    stop_names: dict[str, str] = field(default_factory=dict)

    def column(self, file: str, name: str) -> pl.Series:
        """The cells that are filled, if the feed has that column."""
        return self.files.get(file, pl.DataFrame()).get_column(name, default=pl.Series(dtype=pl.String)).drop_nulls()

    def free_number(self, name: str) -> int:
        """The first of the numbers above all that are such an id in trips.txt."""
        return max([0, *self.column("trips", name).str.extract(r"^(\d{1,17})(_\d+)?$").drop_nulls().cast(int)]) + 1


def read_todays_feed(study: Study, month: Month, days: Mapping[str, str], counted: pl.DataFrame) -> TodaysFeed:
    """`counted` are the variants of the counts."""
    name, service = month.manifest["month"], month.table("service")
    if not (feeds := timetables(study, name)):
        return TodaysFeed()
    loads = month.table("loads").select(*LINE, "direction", "stop_sequence", "stop_id").unique()
    dates = service.select("period", date=pl.col("counted_dates")).explode("date").drop_nulls().unique()
    dates = dates.with_columns(pl.col("date").str.to_date("%Y-%m-%d"))
    as_planned = replace(study, settings=study.settings.model_copy(update={"periods": stated_periods(month)}))
    feed, lines = feeds[0], service.select("line").unique()
    departures, runs = todays_trips(
        feed, as_planned, name, service.select(LINE).join(loads, LINE, "left"), dates, Findings()
    )
    names, start = gtfs.counted_names(feed, set(loads["stop_id"].drop_nulls())), pl.col("trip_start").cast(int) // 60
    nth = pl.when("is_frequency").then("trip_start")
    departures = (
        departures.drop_nulls(["direction", "trip_start"])
        .join(lines, "line")
        .with_columns(
            stops=pl.col("stops").list.eval(pl.element().replace(names)),
            start_minute=start,
            end_minute=(pl.col("trip_end").cast(int) // 60).clip(start + 1),
            trip_id=pl.concat_str(pl.col("trip_ids").list.first(), nth, separator="_", ignore_nulls=True),
        )
    )
    departures, service_days = _with_counted_directions(departures, counted), gtfs.read_service_days(feed, name)[0]
    runs = runs.filter("is_in_period").drop("days").join(departures, "departure").join(service, LINE, "semi")
    trips = _with_whole_day(on_typical_days(runs, days), departures.join(service_days, "service_id"))
    return TodaysFeed(
        {stem: _as_written(source, study) for stem, source in feed.sources.items() if _is_gtfs(source)},
        departures,
        service_days,
        trips.with_columns(time_source=pl.lit("gtfs"), vehicle_id="block_id").select(TRIPS.names()),
        _variants(trips, service.with_columns(days=pl.col("period").replace(days))),
        gtfs.read_stops(feed).with_columns(pl.col("stop_id").replace(names)),
        names,
    )


def _with_counted_directions(departures: pl.DataFrame, counted: pl.DataFrame) -> pl.DataFrame:
    """A direction takes the name of the counted one that starts where it does, unless two would then share a name."""
    way, first = ["line", "direction"], pl.col("stops").list.first()
    matches = departures.select(*way, first).join(counted.select("line", first, name="direction"), ["line", "stops"])
    names = departures.select(way).unique().join(matches.group_by(way).agg(pl.col("name").mode().min()), way, "left")
    names = names.with_columns(name=pl.coalesce("name", "direction"))
    names = names.filter((pl.n_unique("name") == pl.len()).over("line"))
    return departures.join(names, way, "left").with_columns(direction=pl.coalesce("name", "direction"))


def _with_whole_day(planned: pl.DataFrame, dated: pl.DataFrame) -> pl.DataFrame:
    """And each trip's `pattern`: the rank of its list of stops in its direction, the most frequent first."""
    # In 22:00-02:00, the next day's 01:00 is 25:00.
    planned = planned.with_columns(
        pl.col("start_minute", "end_minute") + 1440 * (pl.col("service_date") > pl.col("date"))
    )
    day = planned.group_by("days").agg(date=pl.col("service_date").mode().min())
    trips = pl.concat([planned, dated.join(day, "date")], how="diagonal").unique(["days", "departure"], keep="first")
    route = pl.col("stops").list.join("\n")
    order = pl.struct(-pl.len().over("line", "direction", route).cast(int), route).rank("dense")
    return trips.with_columns(order=order).with_columns(
        pattern=pl.col("order").rank("dense").over("line", "direction").cast(pl.String)
    )


def _variants(trips: pl.DataFrame, service: pl.DataFrame) -> pl.DataFrame:
    """Each is timed as its median trip. A line with no trip in a period has the variants of its whole day."""
    idle = service.select(*LINE, "days").join(trips, LINE, "anti").join(trips.drop("period"), ["line", "days"])
    trips = pl.concat([trips.drop_nulls("period"), idle], how="diagonal")
    trips = trips.with_columns(running=pl.col("end_minute") - pl.col("start_minute")).sort("running", "trip_id")
    median = pl.col("stops", "stop_seconds", "running", "departure").get((pl.len() - 1) // 2)
    variants = trips.group_by(VARIANT).agg(median, share=pl.len()).rename({"departure": "template"})
    return variants.with_columns(minutes=pl.col("stop_seconds") / 60, time_source=pl.lit("gtfs")).drop("stop_seconds")


def _is_gtfs(source: Source) -> bool:
    return source.suffix == ".txt" and source.stem not in RIDE_FILES and not source.is_paper


def _as_written(source: Source, study: Study) -> pl.DataFrame:
    """Every column, as text. Ids are cleaned as they are when read, so that they still match."""
    grid = open_grid(source, lambda _: 1, study.settings.files.encoding, None)
    places = {name.strip().lower(): f"c{at}" for at, name in enumerate(grid.header) if name.strip()}
    blocks = [block.select(**places).collect() for block in grid.blocks()]
    rows = pl.concat([pl.DataFrame(schema=dict.fromkeys(places, pl.String)), *blocks])
    rows = pl.DataFrame([(as_id if cells.name.endswith("_id") else as_text)(cells) for cells in rows])
    return rows.filter(pl.any_horizontal(pl.all().is_not_null()))
