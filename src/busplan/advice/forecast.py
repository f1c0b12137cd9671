"""What a service would do to riders: on counted buses as they were, and on a day that has not been counted.

With `growth` times today's trips, each counted bus becomes that many buses, which share its load.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl
from scipy.special import ndtr

# These three were chosen by leaving out one planning day at a time, on Salvador and Geneva (`make bench`, part
# `advice_constants`). The result hardly moves between half and one and a half times each.
# On another day a bus's load differs from the counted one, with this standard deviation as a share of it.
LOAD_VARIATION = 0.25
# A mean load leans toward what its line carries all day, which weighs as so many counted trips ...
PROFILE_TRIPS = 15
# ... but by no more than this share, since some lines do have a peak of their own.
MOST_LEANING = 0.1

# A rider who does not fit weighs as much as the waits of so many riders. This is a choice of values: crowding then
# decides wherever a few riders in a thousand do not fit, and waiting decides where hardly any do.
WAITS_PER_EXCESS_RIDER = 50

Amount = TypeVar("Amount", float, pl.Expr)


class Totals(NamedTuple):
    """Riders who board, those beyond the places, and the minutes that they all wait."""

    boardings: float
    excess: float
    waiting: float


def replay(buses: pl.DataFrame, service: pl.DataFrame) -> Totals:
    """One day like those of `buses`. `service` has each line's `trips`, `growth` and `places`."""
    effects = _effects(_weighted(buses).with_columns(pl.col("sd").fill_null(0)), service)
    return Totals(*effects.select(Totals._fields).sum().row(0))


def forecast(buses: pl.DataFrame, services: pl.DataFrame) -> pl.DataFrame:
    """Add the `Totals` of a coming day to each row of `services` whose line has `buses`.

    It is cautious, and expects more crowding than was counted: a line that was nearly full may be full next time.
    """
    buses = _leaning_to_profile(_weighted(buses))
    # Buses with the same load to the nearest rider are taken together, or a large month would be slow.
    alike = buses.group_by("line_no", pl.col("load").round(), "sd", maintain_order=True).agg(
        pl.col("weight").sum(), boardings=pl.col("boardings").dot("weight") / pl.col("weight").sum()
    )
    return _effects(alike.with_columns(pl.col("sd").fill_null(LOAD_VARIATION * pl.col("load"))), services)


def harm(excess: Amount, waiting: Amount, today: Totals) -> Amount:
    """Crowding and waiting as one figure, in which all of today's waiting is 1."""
    return WAITS_PER_EXCESS_RIDER * excess / today.boardings + waiting / today.waiting


def _weighted(buses: pl.DataFrame) -> pl.DataFrame:
    """However many of a direction's trips were counted, together they stand for those that it runs in a day."""
    share = pl.col("stands_for") / pl.col("stands_for").sum().over("way_no")
    return buses.with_columns(weight=pl.col("way_trips") * share)


def _leaning_to_profile(buses: pl.DataFrame) -> pl.DataFrame:
    """A few trips give a poor mean. Another estimate is the line's share of the network's loads, over all periods."""
    load, whole_day = pl.col("load"), ["line", "direction"]
    buses = buses.with_columns(network=load.mean().over("period", "direction"), own=load.mean().over("way_no"))
    expected = pl.col("network") * load.sum().over(whole_day) / pl.col("network").sum().over(whole_day)
    leaning = (expected / pl.col("own") - 1) * PROFILE_TRIPS / (PROFILE_TRIPS + pl.len().over("way_no"))
    leaning = leaning.fill_nan(0).clip(-MOST_LEANING, MOST_LEANING)
    return buses.with_columns(load=pl.when(pl.col("day").is_null()).then(load).otherwise(load * (1 + leaning)))


def _effects(buses: pl.DataFrame, services: pl.DataFrame) -> pl.DataFrame:
    services = services.drop(Totals._fields, strict=False).with_row_index("service_no")
    rooms = services.select("service_no", "line_no", room=pl.col("places") * pl.col("growth"))
    pairs = rooms.join(buses.select("line_no", "weight", "load", "sd", "boardings"), "line_no", maintain_order="left")
    # The expected part of a normal load that lies beyond the room. With no variation it is the plain difference.
    sd = pairs["sd"].to_numpy().clip(1e-9)
    z = (pairs["load"] - pairs["room"]).to_numpy() / sd
    beyond = sd * (z * ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi))
    pairs = pairs.with_columns(excess=beyond)
    sums = pairs.group_by("service_no").agg(pl.col("boardings", "excess").dot("weight").round(6))
    rows = services.join(sums, on="service_no", maintain_order="left").drop("service_no")
    return rows.with_columns(waiting=pl.col("boardings") * wait_minutes("trips"))


def wait_minutes(trips: str) -> pl.Expr:
    """Half the headway, within the limits that the models give it."""
    return pl.col("period_minutes") / (2 * pl.col(trips)).clip(1, 2 * pl.col("period_minutes"))
