"""Which period a row belongs to, and on which day."""

from collections.abc import Mapping

import polars as pl

from busplan.reading.study_tables import period_of_label
from busplan.study.periods import DAY_SECONDS, Period

START = pl.col("trip_start")


def days_later(period: Period) -> pl.Expr:
    """From the day on whose clock `trip_start` is written to the day on which its period began.

    In 22:00-02:00, a trip at 01:00 is of the day before. In 00:00-03:00, one at 25:00 is of the day after.
    """
    is_of_day_before = ((period.start_seconds > START) | period.starts_after_midnight) & (START < DAY_SECONDS)
    return ((START >= DAY_SECONDS) & period.is_in_small_hours).cast(pl.Int32) - is_of_day_before.cast(pl.Int32)


def place(
    rows: pl.DataFrame,
    periods: Mapping[str, Period],
    has_clock_or_label: bool = True,
    by_label: bool = False,
    by_both: bool = False,
) -> pl.DataFrame:
    """Replace `period` and `date` by the period and the day on which it began, and add `is_after_midnight`.

    A row outside all periods gets a null period. `trip_start` decides where a row has one, then `period`;
    or, `by_label`, the other way round. A row by hour and kind of day must fit a period's hours and labels, `by_both`.
    """
    named = period_of_label(rows["period"], periods)
    choices = []
    for name, period in periods.items():
        # A date is the service day, so it never goes back. A timestamp on the day after is as 24:00 and later.
        is_next_day = (START >= DAY_SECONDS) | (pl.col("trip_start_day") > pl.col("date"))
        moves_on = is_next_day.fill_null(False) & period.is_in_small_hours
        day = pl.coalesce(
            pl.col("date").cast(pl.Int32) + moves_on.cast(pl.Int32),
            pl.col("trip_start_day").cast(pl.Int32) + days_later(period),
        ).cast(pl.Date)
        is_late = (period.start_seconds > START % DAY_SECONDS).fill_null(False) | moves_on
        in_hours = period.covers(START)
        is_named = pl.when(pl.col("period").is_not_null()).then(pl.lit(named).eq_missing(name))
        belongs = pl.coalesce((is_named, in_hours) if by_label else (in_hours, is_named))
        if by_both and period.labels:
            belongs &= (
                pl.lit(period_of_label(rows["period"], {name: period})).is_not_null() | pl.col("period").is_null()
            )
        on_its_days = day.dt.weekday().is_in(period.weekdays).fill_null(True) if period.days else pl.lit(True)
        choices.append(((belongs if has_clock_or_label else pl.lit(True)) & on_its_days, name, day, is_late))
    return rows.with_columns(
        period=pl.coalesce(pl.when(fits).then(pl.lit(name)) for fits, name, _, _ in choices),
        date=pl.coalesce(pl.when(fits).then(day) for fits, _, day, _ in choices),
        is_after_midnight=pl.any_horizontal(fits.fill_null(False) & late for fits, _, _, late in choices),
    )


def minutes_until(moment: str) -> pl.Expr:
    """From `trip_start` to a later moment of the trip. A clock time before the start is on the next day."""
    seconds = pl.col(moment) - pl.col("trip_start")
    days = (pl.col(f"{moment}_day") - pl.col("trip_start_day")).dt.total_days()
    return (seconds + days * DAY_SECONDS).fill_null(seconds % DAY_SECONDS) / 60


def running_minutes() -> pl.Expr:
    minutes = minutes_until("trip_end")
    return pl.when(minutes > 0).then(minutes)
