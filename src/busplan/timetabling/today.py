"""Today's departures: the step that finds them. The advice and every other timetable are edits of these."""

from dataclasses import replace

import polars as pl

from busplan.results.schema import conform
from busplan.study.folder import Study
from busplan.study.periods import Period
from busplan.timetabling.blocks import with_blocks
from busplan.timetabling.departures import todays_day
from busplan.timetabling.lines import VARIANT
from busplan.timetabling.network import Network, describe_network
from busplan.warehouse import Tables, select

# What a departure has from its variant.
OF_VARIANT = ("variant_no", "days", "first_stop_id", "last_stop_id", "layover_minutes", "bus_minutes")
OWN = (*VARIANT, "start_minute", "end_minute", "vehicle_type", "trip_id", "time_source", "is_spaced", "vehicle_id")


def find_todays_departures(study: Study, month: str, periods: list[str], **given: pl.DataFrame) -> Tables:
    """From the tables as they will be published, so that `busplan timetable` later finds the same lines."""
    names = {given_name.removeprefix("result_"): given_name for given_name in given}
    tables = {name: conform(name, given[given_name], month=month) for name, given_name in names.items()}
    study = with_periods(study, {name: study.settings.periods[name] for name in periods})
    network = describe_network(study, month, tables, study.settings.service.layover_share)
    service = select("todays_service", lines=tables["lines"], fleet=tables["fleet"].with_row_index("position"))
    departures = todays_departures(network, tables["service"], service)
    return {
        "todays_departures": with_blocks(departures, network.turns),
        "variants": network.variants.drop("stops", "minutes"),
        "turns": network.turns,
        "free_ids": pl.DataFrame({"trip_id": network.feed.free_number + departures.height}),
    }


def with_periods(study: Study, periods: dict[str, Period]) -> Study:
    return replace(study, settings=study.settings.model_copy(update={"periods": periods}))


def todays_departures(network: Network, service: pl.DataFrame, todays_service: pl.DataFrame) -> pl.DataFrame:
    """Each line's from the feed, or else from the typical counted day, or else evenly spaced."""
    counted = select("counted_today", trips=network.counted, service=service, variants=network.variants)
    seen = pl.concat([network.feed.trips, counted], how="diagonal")
    parts = []
    for (days,), periods in network.periods.group_by("days", maintain_order=True):
        lines = [line for line in network.lines if line.period in periods["period"]]
        parts.append(todays_day(lines, seen.filter(days=days), todays_service))
    trips = pl.concat(parts).with_columns(pl.col("is_spaced").fill_null(False))
    trips = with_variants(trips.select(OWN), network.variants)
    return with_trip_ids(trips, network.feed.free_number)


def with_variants(trips: pl.DataFrame, variants: pl.DataFrame) -> pl.DataFrame:
    """Add what follows from each trip's variant. Trips outside the periods have none, and are left out."""
    trips = trips.drop(OF_VARIANT, strict=False)
    return trips.join(variants.select(*VARIANT, *OF_VARIANT), VARIANT, nulls_equal=True, maintain_order="left")


def with_trip_ids(trips: pl.DataFrame, first_free: int) -> pl.DataFrame:
    """Trips that have no id are numbered by line and time."""
    trips = trips.sort("days", "line", "direction", "start_minute", "end_minute", "variant_no", "trip_id")
    number = first_free - 1 + pl.col("trip_id").is_null().cum_sum().cast(pl.Int64)
    return trips.with_columns(pl.col("trip_id").fill_null(number.cast(pl.String)))
