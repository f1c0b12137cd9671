"""Checks on whole days of counts: whether each ran the usual service, was counted, and belongs to the month."""

import polars as pl

from busplan.checks.trips import FILE_ORDER, report_trips
from busplan.findings import Findings
from busplan.problems import Problem, counted, listed
from busplan.study.settings import Settings

# A day with under this share of the fullest day's trips is not whole. Set by judgement.
WHOLE_DAY_SHARE = 1 / 3


def check_unusual_days(
    settings: Settings,
    month: str,
    unusual_days: pl.DataFrame,
    left_out_trips: pl.DataFrame,
    trip_counts: pl.DataFrame,
    findings: Findings,
) -> None:
    """Name every day that was left out, and any line that went with them. Periods with the same days are joined."""
    left_out = left_out_trips.filter(fault="unusual day")
    gone = left_out.join(trip_counts, on=["period", "line"], how="anti")
    periods_by_dates: dict[tuple[str, ...], list[str]] = {}
    for period in settings.periods:
        if dates := tuple(unusual_days.filter(period=period)["date"].sort().cast(pl.String)):
            periods_by_dates.setdefault(dates, []).append(period)
    problems = []
    for dates, periods in periods_by_dates.items():
        is_in_periods = pl.col("period").is_in(periods)
        days = unusual_days.filter(is_in_periods)
        differing, usual = days.select(pl.col("differing_trips", "usual_trips").sum() / len(dates)).row(0)
        text = (
            f"{counted(len(dates), 'day')} ran another service than the usual one in {', '.join(periods)}, and "
            f"{'is' if len(dates) == 1 else 'are'} left out: {', '.join(dates)}. "
            f"Of the usual {usual:,.0f} one-way trips a day, {differing:,.0f} differed, "
            f"and {settings.counts.unusual_day_share:.1%} may."
        )
        if lines := sorted(set(gone.filter(is_in_periods)["line"])):
            text += f" No other day has counts of line {listed(lines)}."
        remedy = "To keep every day, set unusual_day_share = 1 under [counts]."
        problems.append(Problem(text, remedy, f"counts/{month}/"))
    findings.add("days ran the usual service", "warning", problems, int(left_out["rows_in_files"].sum()))


def check_days(
    settings: Settings, month: str, days: pl.DataFrame, trip_counts: pl.DataFrame, findings: Findings
) -> None:
    days = days.sort("period", "date")
    folder = f"counts/{month}/"
    _check_feed_is_alive(folder, settings.counts.dead_day_share, days, trip_counts, findings)
    _check_days_are_whole(folder, days, findings)
    _check_dates(settings, month, trip_counts.sort(FILE_ORDER), findings)


def _check_feed_is_alive(
    folder: str, dead_share: float, days: pl.DataFrame, trip_counts: pl.DataFrame, findings: Findings
) -> None:
    dead = [
        Problem(
            f"the feed of {day['date'] or 'the counts'} looks dead in {day['period']}: "
            f"{counted(day['boardings'], 'boarding')} on {counted(day['counted_trips'], 'trip')}, "
            f"of which {day['empty_trips']:,} carried nobody. A day is dead if over {dead_share:.0%} do, or if its "
            f"trips carry under {(1 - dead_share) / 2:.0%} of the usual. They are set aside as run but not counted.",
            "Export that day again, or survey another. If so few did ride, set dead_day_share = 1 under [counts].",
            folder,
        )
        for day in days.filter("is_dead").to_dicts()
    ]
    findings.add(
        "each day's feed is alive", "warning", dead, int(trip_counts.filter(fault="dead feed")["rows_in_files"].sum())
    )
    nobody = Problem("no rider was counted in any period.", "Check the boardings and alightings columns.", folder)
    has_riders = trip_counts.filter("is_used", pl.col("ons") > 0).height > 0
    findings.add("the month has riders", "error", [] if has_riders else dead or [nobody])


def _check_days_are_whole(folder: str, days: pl.DataFrame, findings: Findings) -> None:
    thin = days.filter(
        pl.col("trips") < WHOLE_DAY_SHARE * pl.col("trips").max().over("period"), ~pl.col("is_after_midnight")
    )
    remedy = "It counts as a whole day, which may lower today's trips. Give current_trips, or filter the day out."
    problems = [
        Problem(
            f"{date} has only {counted(trips, 'trip')} in {period}, under a third of the fullest day's.", remedy, folder
        )
        for period, date, trips in thin.select("period", "date", "trips").rows()
    ]
    findings.add("days are counted whole", "warning", problems)


def _check_dates(settings: Settings, month: str, trip_counts: pl.DataFrame, findings: Findings) -> None:
    folder = f"counts/{month}/"
    dated = trip_counts.drop_nulls("date")
    mixed = []
    for name, period in settings.periods.items():
        if not period.days and (dated.filter(period=name)["date"].dt.weekday() > 5).n_unique() == 2:
            remedy = f'Name its days, as in {{time = "{period.time}", days = "weekdays"}}.'
            mixed.append(Problem(f"{name} averages weekdays together with weekend days.", remedy, folder))
    findings.add("periods keep weekdays and weekends apart", "warning", mixed)
    elsewhere = dated.filter(pl.col("date").dt.strftime("%Y-%m") != month).sort("date")
    text = f"counts of {listed(elsewhere['date'].unique().sort(), 5)} are used as part of this month."
    problem = Problem(text, "If that is not meant, move them to their own month's folder.", folder)
    findings.add(
        "dates are in the month",
        "warning",
        [problem] if elsewhere.height else [],
        int(elsewhere["rows_in_files"].sum()),
    )
    undated = trip_counts.filter("is_trip", pl.col("date").is_null())
    spread = undated.filter(pl.col("file").n_unique().over("period", "line", "direction") > 1)
    text = "its trips are in several files with no date, and are taken as one day's"
    once = spread.unique(["line"], keep="first", maintain_order=True)
    report_trips(findings, "trips of several files have dates", "warning", once, text, "Add a date column.")
