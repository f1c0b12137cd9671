"""The load column: whether it is counted before or after the stop, and offs worked out from it."""

import polars as pl

from busplan.cleaning.trip_times import TRIP
from busplan.findings import Findings
from busplan.problems import Problem
from busplan.reading.examples import problems_at, report
from busplan.reading.names import names_a_share
from busplan.warehouse import select

# Means are rounded, so offs worked out from them may come out a little below zero.
ROUNDING = 0.5
# A load is on arrival if that leaves under this share of the riders unexplained that a load on leaving would.
# Set by judgement.
ARRIVAL_SHARE = 0.5
# Past this share of stops at which it rises by more than the ons, the column is no load.
IMPOSSIBLE_SHARE = 0.1
# Two judgements. A load is a share if it is one multiple of the ons on MOSTLY all trips that start with SURE_RIDERS or
# more, and those have as many different numbers of ons. Rounding could make fewer look so.
MOSTLY, SURE_RIDERS = 0.9, 5
LOAD, ONS, OFFS = pl.col("load"), pl.col("boardings"), pl.col("alightings")
# A load is one bus's, even where ons and offs are totals.
BUSES = pl.when("is_total").then("trips").otherwise(1)


def is_a_share(rows: pl.DataFrame, header: str) -> bool:
    """Whether the load is a share of the places: by its heading, or as a multiple of the first stops' ons."""
    if names_a_share(header):
        return True
    along = pl.coalesce("stop_sequence", "stop_time")
    first_stops = rows.filter(along == along.min().over(pl.struct(TRIP).hash()))
    busy = first_stops.filter(ONS / BUSES >= SURE_RIDERS, LOAD > 0).select("load", ons=ONS / BUSES)
    if busy["ons"].n_unique() < SURE_RIDERS:
        return False
    factor = (LOAD / pl.col("ons")).median()
    is_a_multiple = (LOAD / factor - pl.col("ons")).abs() <= 1
    is_the_ons = (LOAD - pl.col("ons")).abs() <= ROUNDING
    return bool(busy.select((is_a_multiple.mean() > MOSTLY) & (is_the_ons.mean() < 1 / 2)).item())


def refuse_a_share(file: str, header: str, has_offs: bool, findings: Findings) -> None:
    """Where there are offs, the load can be done without."""
    text = "this seems to be a percent or a share of the places, and not a number of riders."
    if has_offs:
        problem = Problem(f"{text} It is not used.", 'Set load = "" under [counts.columns].', file, column=header)
        findings.add("optional columns can be read", "warning", [problem])
    else:
        remedy = "Export the riders on board, or multiply it by each bus's places. Or export the offs at each stop."
        findings.add("loads are numbers of riders", "error", [Problem(text, remedy, file, column=header)])


def is_on_arrival(rows: pl.DataFrame, findings: Findings) -> bool:
    leaving, arriving = select("unexplained_load", counts=rows).row(0)
    is_arriving = bool(leaving > 2 * ROUNDING and arriving < ARRIVAL_SHARE * leaving)
    text = "by the ons and offs, the load is counted as the bus arrives at a stop, and is read so."
    report(findings, "loads are counted on leaving", "note", rows.select("file").head(is_arriving), text)
    return is_arriving


def with_load_on_leaving(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(load=LOAD + ((ONS.fill_null(0) - OFFS.fill_null(0)) / BUSES).fill_nan(None).fill_null(0))


def with_offs_from_load(rows: pl.DataFrame, is_on_arrival: bool, findings: Findings) -> pl.DataFrame:
    """Those who were on board, and those who got on, less those who leave the stop."""
    text = "load is per bus and the ons are totals, with no trips to relate them."
    unscaled = rows.filter("is_total", pl.col("trips").is_null()).select("file").sort("file").head(1)
    report(findings, "totals with a load have their trips", "error", unscaled, text, "Add a trips column.")
    stop, is_first, is_last = (
        ["trip", "stop_sequence"],
        pl.col("trip").is_first_distinct(),
        pl.col("trip").is_last_distinct(),
    )
    stops = rows.drop_nulls("stop_sequence").unique(stop, keep="first").sort(stop)
    if is_on_arrival:
        stops = stops.with_columns(
            load=pl.when(is_last).then(pl.when(LOAD.is_not_null()).then(0.0)).otherwise(LOAD.shift(-1))
        )
    riders = LOAD * BUSES
    # More on board than boarded at the first stop were there before it.
    offs = pl.when(is_first).then((ONS - riders).clip(0)).otherwise(riders.shift() + ONS.fill_null(0) - riders)
    stops = stops.with_columns(offs=offs.round(9), rise=-offs)
    is_impossible = pl.col("offs") < -ROUNDING * BUSES
    impossible, text = (
        stops.filter(is_impossible).sort("file", "row"),
        "the load rises by {rise:,.1f} more than the ons.",
    )
    if impossible.height > max(1, IMPOSSIBLE_SHARE * stops.height):
        remedy = "load is the riders on one bus, before or after the stop. Map a column of offs, if there is one."
        problems = problems_at(impossible.head(3), text, remedy, "load")
        findings.add("the load column agrees with the counts", "error", problems, impossible.height)
    else:
        remedy = "The offs there are taken as not counted."
        report(findings, "the load rises by no more than the ons", "warning", impossible, text, remedy, "load")
    stops = stops.select(*stop, "load", alightings=pl.when(~is_impossible).then(pl.col("offs").clip(0)))
    return rows.drop("alightings", "load").join(stops, on=stop, how="left", maintain_order="left")
