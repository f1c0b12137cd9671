"""Which period a row belongs to, and on which service day."""

from collections.abc import Mapping

import polars as pl

from busplan.reading.study_tables import period_of_label
from busplan.study.periods import DAY_SECONDS, Period


def place(
    rows: pl.DataFrame, periods: Mapping[str, Period], has_clock_or_label: bool = True, by_label: bool = False
) -> pl.DataFrame:
    """Replace `period` and `date` by the period and the service day, and add `is_after_midnight`.

    A row outside all periods gets a null period. `trip_start` decides where a row has one, then `period`;
    or, `by_label`, the other way round.
    """
    clock = pl.col("trip_start") % DAY_SECONDS
    rows = rows.with_columns(named=period_of_label(rows["period"], periods))
    choices = []
    for name, period in periods.items():
        is_after_midnight = (clock < period.start_seconds).fill_null(False)
        in_hours = (clock - period.start_seconds) % DAY_SECONDS < period.minutes * 60
        days_back = (is_after_midnight | period.starts_after_midnight) & (pl.col("trip_start") < DAY_SECONDS)
        day = pl.coalesce("date", pl.col("trip_start_day") - pl.duration(days=days_back.cast(pl.Int32)))
        is_named = pl.when(pl.col("period").is_not_null()).then(pl.col("named").eq_missing(name))
        belongs = (
            pl.coalesce((is_named, in_hours) if by_label else (in_hours, is_named))
            if has_clock_or_label
            else pl.lit(True)
        )
        on_its_days = day.dt.weekday().is_in(period.weekdays).fill_null(True)
        choices.append((belongs & on_its_days, name, day, is_after_midnight))
    return rows.with_columns(
        period=pl.coalesce(pl.when(fits).then(pl.lit(name)) for fits, name, _, _ in choices),
        date=pl.coalesce(pl.when(fits).then(day) for fits, _, day, _ in choices),
        is_after_midnight=pl.any_horizontal(fits.fill_null(False) & late for fits, _, _, late in choices),
    ).drop("named")


def minutes_until(moment: str) -> pl.Expr:
    """From `trip_start` to a later moment of the trip. A clock time before the start is on the next day."""
    seconds = pl.col(moment) - pl.col("trip_start")
    days = (pl.col(f"{moment}_day") - pl.col("trip_start_day")).dt.total_days()
    return (seconds + days * DAY_SECONDS).fill_null(seconds % DAY_SECONDS) / 60


def running_minutes() -> pl.Expr:
    minutes = minutes_until("trip_end")
    return pl.when(minutes > 0).then(minutes)
