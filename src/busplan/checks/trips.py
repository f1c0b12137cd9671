"""Checks on whole trips, days and patterns, from what the SQL found across rows."""

import polars as pl

from busplan.cleaning.directions import CHECK, NO_DIRECTION, RARE_SHARE, REMEDY
from busplan.cleaning.doors import COPY
from busplan.cleaning.placed_rows import NO_START
from busplan.findings import Findings, Severity
from busplan.problems import Problem, counted, listed
from busplan.reading.examples import first_of_each, report
from busplan.reading.shapes import ADDED_UNKNOWN, NO_TRIP
from busplan.study import limits
from busplan.study.settings import Settings

# The faults of trip_counts.sql and unused_rows.sql, as `rejects` words them.
REASONS = {
    "copy": COPY,
    "copied trip": "the trip is a copy of an earlier one, under another id",
    "uncounted": "no ons or no offs were counted",
    "dead feed": "the day's feed was dead",
    "clash": "a stop of the trip is there twice, with different values",
    "no ride": "fewer than two numbered stops, or no trips run",
    "unnumbered": "a stop has no sequence number",
    "gap": "a stop of the trip was not counted (blank, NaN, infinite or wrapped)",
    "imbalance": "the trip's ons and offs differ by more than the tolerance",
}
REMEDIES = {
    "clash": "If trip ids repeat from day to day, add a date column. If a stop has a row for each door, name the "
    "door column; if for each opening, set door_log = true under [counts].",
    "no ride": "Check that trip_id and trip_start are the same on all the rows of a trip.",
    "gap": "If an empty cell means that nobody moved, write 0 there.",
    "imbalance": "To balance such trips and use them, raise counts.tolerance_share.",
}


# Set by judgement. Two trips with the same counts at so many busy stops are hardly chance; a direction is doubled
# when this share of its trips start in pairs; a day with under this share of the fullest day's trips is not whole.
TELLING_STOPS, DOUBLED_SHARE, WHOLE_DAY_SHARE = 6, 0.8, 1 / 3
# Ons and offs are swapped if the ends of trips have under this share of riders the right way round.
SWAPPED_SHARE = 0.1


def check_trips(
    settings: Settings,
    month: str,
    trip_counts: pl.DataFrame,
    days: pl.DataFrame,
    rejects: pl.DataFrame,
    findings: Findings,
) -> None:
    # A gap is shown at its own row. Blank ons at the last stop are no gap.
    lacks_ons = pl.col("stops_with_ons") + pl.col("last_ons").is_null() < pl.col("row_count")
    gap_row = pl.when("has_gap").then(pl.when(lacks_ons).then("blank_ons_row").otherwise("blank_offs_row"))
    is_gap = (pl.col("fault") == "gap") | pl.col("fault").is_null()
    trip_counts = trip_counts.with_columns(first_row=pl.coalesce(pl.when(is_gap).then(gap_row), "first_row"))
    trip_counts = trip_counts.sort("file", "first_row")
    _report_faults(trip_counts, rejects, findings)
    _check_days(settings, month, days.sort("period", "date"), trip_counts, findings)
    _check_share_of_faults(settings, trip_counts, rejects, findings)
    _check_grains(trip_counts, findings)
    _check_directions(trip_counts, findings)


def _report(
    findings: Findings, check: str, severity: Severity, trips: pl.DataFrame, text: str, remedy: str = ""
) -> None:
    """The check fails once for each trip. `text` may name its columns in braces."""
    trips = trips.with_columns(row="first_row", rows="row_count")
    subject = "trip {trip_id} of line {line}" if trips["trip_id"].count() else "line {line}"
    report(findings, check, severity, trips, f"{subject}, direction {{direction}}: {text}.", remedy)


def check_copies(repeated_trips: pl.DataFrame, trip_counts: pl.DataFrame, findings: Findings) -> None:
    """Certain copies are set aside. Likely ones are named, since they may be real trips."""
    copies = repeated_trips.sort("file", "first_row")
    text = "it has the start and the counts of trip {first_id}, and is set aside as a copy"
    _report(findings, "trips are delivered once", "warning", copies, text, "Remove one of the two.")

    route = ["period", "line", "direction"]
    facts = ["file", "first_row", "row_count", "trip_id", "date", "trip_start", "content", "busy_stops"]
    trips = trip_counts.filter("is_trip").select(*route, *facts).sort("file", "first_row")
    is_again = ~pl.struct("period", "date", "trip_start", "content").is_first_distinct() & (
        pl.col("busy_stops") >= TELLING_STOPS
    )
    shares_start = pl.struct(*route, "date", "trip_start").is_duplicated()
    is_doubled = ((shares_start.mean() > DOUBLED_SHARE) & (pl.col("trip_start").n_unique() > 1)).over(route)
    remedy = "If they are the same trips, today's service is overstated: remove them, or use [counts.filter]."
    for likely, text in [
        (is_again, "another trip has the same counts at every stop, and both are used"),
        (is_doubled, "nearly every trip of the direction starts together with another, and all are used"),
    ]:
        first = trips.filter(likely).unique("line", keep="first", maintain_order=True)
        _report(findings, "trips are delivered once", "warning", first, text, remedy)


def _report_faults(trip_counts: pl.DataFrame, rejects: pl.DataFrame, findings: Findings) -> None:
    unused = trip_counts.filter(~pl.col("is_used"))
    for name, fault, text in [
        ("trips have ons and offs that agree", "imbalance", "{ons:,.0f} ons against {offs:,.0f} offs"),
        ("trips were counted at every stop", "gap", "a count is blank, NaN, infinite or wrapped"),
        ("trips have one row per stop", "clash", "a stop is there twice, with different values"),
        ("trips have two stops or more", "no ride", REASONS["no ride"]),
    ]:
        text += "; set aside as run but not counted"
        _report(findings, name, "warning", unused.filter(fault=fault), text, REMEDIES[fault])
    _report(findings, "trips have a counter", "note", unused.filter(fault="uncounted"), "run but not counted", "")
    stand_ins = trip_counts.filter("is_used", pl.col("fault").is_not_null())
    text = "no trip of this direction is sound, so this one is balanced and used ({ons:,.0f} ons, {offs:,.0f} offs)"
    _report(findings, "each direction has a sound trip", "warning", stand_ins, text, "Check its counters.")
    gaps = trip_counts.filter("is_used", "has_gap", ~pl.col("is_trip"))
    text = "a count is blank, NaN, infinite or wrapped, and was estimated from the balance of ons and offs"
    _report(findings, "period averages were counted at every stop", "warning", gaps, text, REMEDIES["gap"])
    ends = trip_counts.filter("is_used", pl.col("first_offs").is_null() | pl.col("last_ons").is_null())
    text = "blank offs at the first stop, or blank ons at the last, are taken as zero"
    _report(findings, "the ends of trips are filled in", "note", ends.with_columns(row_count=1), text)
    for name, reason, remedy in [
        ("rows are delivered once", REASONS["copy"], "Remove the second delivery to silence this."),
        ("stops are numbered", REASONS["unnumbered"], "Fill in stop_sequence."),
        ("trips have a start", NO_START, "Fill in trip_start on every row of the trip."),
        ("doors open on trips", NO_TRIP, "Fill in trip_id, unless the bus was out of service."),
        ("trips have a direction", NO_DIRECTION, "Fill in its direction."),
        ("added trips have a line", ADDED_UNKNOWN, "Add the trip to trips.txt."),
    ]:
        rows = rejects.filter(reason=reason).sort("file", "row")
        report(findings, name, "warning", rows, f"set aside: {reason}.", remedy)


def _check_days(
    settings: Settings, month: str, days: pl.DataFrame, trip_counts: pl.DataFrame, findings: Findings
) -> None:
    folder = f"counts/{month}/"
    dead = [
        Problem(
            f"the feed of {day['date'] or 'the counts'} looks dead in {day['period']}: "
            f"{counted(day['boardings'], 'boarding')} on {counted(day['counted_trips'], 'trip')}, "
            f"of which {day['empty_trips']:,} carried nobody. Its trips are set aside as run but not counted.",
            "Export that day again, or survey another. If so few did ride, set dead_day_share = 1 under [counts].",
            folder,
        )
        for day in days.filter("is_dead").to_dicts()
    ]
    findings.add(
        "each day's feed is alive", "warning", dead, int(trip_counts.filter(fault="dead feed")["row_count"].sum())
    )
    nobody = Problem("no rider was counted in any period.", "Check the boardings and alightings columns.", folder)
    has_riders = trip_counts.filter("is_used", pl.col("ons") > 0).height > 0
    findings.add("the month has riders", "error", [] if has_riders else dead or [nobody])

    thin = days.filter(
        pl.col("trips") < WHOLE_DAY_SHARE * pl.col("trips").max().over("period"), ~pl.col("is_after_midnight")
    )
    remedy = "It counts as a whole day, which lowers today's trips. Give current_trips, or filter the day out."
    problems = [
        Problem(f"{date} has only {counted(trips, 'trip')} in {period}, far fewer than other days.", remedy, folder)
        for period, date, trips in thin.select("period", "date", "trips").rows()
    ]
    findings.add("days are counted whole", "warning", problems)

    dated, mixed = trip_counts.drop_nulls("date"), []
    for name, period in settings.periods.items():
        if not period.days and (dated.filter(period=name)["date"].dt.weekday() > 5).n_unique() == 2:
            remedy = f'Name its days, as in {{time = "{period.time}", days = "weekdays"}}.'
            mixed.append(Problem(f"{name} averages weekdays together with weekend days.", remedy, folder))
    findings.add("periods keep weekdays and weekends apart", "warning", mixed)
    elsewhere = dated.filter(pl.col("date").dt.strftime("%Y-%m") != month).sort("date")
    text = f"counts of {listed(elsewhere['date'].unique().sort(), 5)} are used as part of this month."
    problem = Problem(text, "If that is not meant, move them to their own month's folder.", folder)
    findings.add(
        "dates are in the month", "warning", [problem] if elsewhere.height else [], int(elsewhere["row_count"].sum())
    )
    undated = trip_counts.filter("is_trip", pl.col("date").is_null())
    spread = undated.filter(pl.col("file").n_unique().over("period", "line", "direction") > 1)
    text = "its trips are in several files with no date, and are taken as one day's"
    once = spread.unique(["line"], keep="first", maintain_order=True)
    _report(findings, "trips of several files have dates", "warning", once, text, "Add a date column.")


def _check_share_of_faults(
    settings: Settings, trip_counts: pl.DataFrame, rejects: pl.DataFrame, findings: Findings
) -> None:
    """Trips with no counter, and dead days, say nothing of the quality of the rest, so they are left out."""
    limit, problems = settings.counts.max_rejected_share, []
    judged = trip_counts.filter(~pl.col("fault").is_in(["uncounted", "dead feed"]).fill_null(False))
    faulty = judged.drop_nulls("fault")
    accept = "Or, to plan from the rest, raise counts.max_rejected_share."
    if faulty.height > limit * judged.height:
        fault, most = faulty["fault"].value_counts().sort("count", "fault").row(-1)
        example = faulty.filter(fault=fault).row(0, named=True)
        text = (
            f"faults were found in {faulty.height:,} of {counted(judged.height, 'trip')} "
            f"({faulty.height / judged.height:.0%}), and the limit is {limit:.0%}. "
            f"In {most:,}, as here, {REASONS[fault]}."
        )
        if fault == "imbalance" and (ons := float(judged["ons"].sum())):
            text += f" Over all trips, offs are {float(judged['offs'].sum()) / ons:.0%} of ons."
        remedy = f"Export the counts again. {REMEDIES.get(fault, '')} {accept}".replace("  ", " ")
        problems.append(Problem(text, remedy, example["file"], example["first_row"]))
    unplaced = rejects.filter(pl.col("reason").is_in([NO_START, REASONS["unnumbered"]])).sort("file", "row")
    if unplaced.height > limit * (int(trip_counts["row_count"].sum()) + rejects.filter(reason=NO_START).height):
        file, row, reason = unplaced.select("file", "row", "reason").row(0)
        text = f"{counted(unplaced.height, 'row')}, over {limit:.0%} of all, cannot be used. In this one, {reason}."
        problems.append(Problem(text, f"Fill in those cells. {accept}", file, row))
    findings.add("most trips are sound", "error", problems, int(faulty["row_count"].sum()) if problems else 0)


def _check_grains(trip_counts: pl.DataFrame, findings: Findings) -> None:
    direction = ["period", "line", "direction"]
    averages = trip_counts.filter(~pl.col("is_trip"))
    mixed = trip_counts.filter(pl.col("is_trip").any().over(direction), ~pl.col("is_trip"))
    text, remedy = (
        "this row has no trip_id, and others have",
        "Fill it in: averages and single trips cannot be added.",
    )
    _report(findings, "each direction has one grain", "error", mixed, text, remedy)
    unshared = averages.filter(pl.col("label").n_unique().over(direction) > 1, pl.col("trips").is_null())
    text, remedy = (
        "it has several patterns, and no trips for this one",
        "Give each pattern's trips in a trips column.",
    )
    _report(findings, "patterns have their trips", "error", unshared, text, remedy)
    unscaled = averages.filter("is_total", pl.col("trips").is_null(), pl.col("peak_load").is_not_null())
    text, remedy = ("load is per bus and the counts are totals, with no trips to relate them", "Add a trips column.")
    _report(findings, "totals with a load have their trips", "error", unscaled, text, remedy)
    idle = averages.filter(pl.col("trips") == 0, pl.col("ons") > 0)
    _report(findings, "riders have trips to ride on", "error", idle, "it has riders and 0 trips", "Correct trips.")
    long = trip_counts.filter(pl.col("stops") > limits.STOPS_PER_PATTERN, pl.col("fault").ne_missing("clash"))
    text = f"it has {{stops:,}} stops, and the limit is {limits.STOPS_PER_PATTERN:,}"
    remedy = "Check that stop_sequence starts again with each trip and direction."
    _report(findings, "the study is within the limits", "error", long, text, remedy)


def _check_directions(trip_counts: pl.DataFrame, findings: Findings) -> None:
    """Every direction adds its running time to the line's cycle, so one too many costs buses."""
    ways = first_of_each(
        trip_counts.filter(pl.col("row_count") > 0).with_columns(rows=1), "period", "line", "direction"
    )
    size, line = pl.col("rows"), ("period", "line")
    ways = ways.with_columns(row="first_row", rank=size.rank("ordinal", descending=True).over(line))
    text = "direction {direction} of line {line} comes on top of two others in {period}, and a cycle runs them all."
    report(findings, CHECK, "warning", ways.filter(pl.col("rank") > 2), text, REMEDY)
    text = (
        "direction {direction} of line {line} has only {rows:,} of its trips in {period}, and is taken as the way back."
    )
    report(findings, CHECK, "warning", ways.filter(size < RARE_SHARE * size.max().over(line), rank=2), text, REMEDY)


def check_short_turns(short_turns: pl.DataFrame, findings: Findings) -> None:
    text = (
        "line {line}, direction {direction} seems to have a short turn in {period}: {fewer_trips:g} of its {trips:g} "
        "trips go on from stop {stop_id}, with {fullest_load:,.0f} riders each. It is planned as if all did, with at "
        "most {planned_load:,.0f}."
    )
    remedy = "Give the short and the full trips their own rows, told apart by a pattern column."
    report(findings, "trips run the whole pattern", "warning", short_turns, text, remedy)


def check_patterns(month: str, patterns: pl.DataFrame, stops: pl.DataFrame, findings: Findings) -> None:
    """Catch whole columns that mean something else than their name."""
    folder, position = f"counts/{month}/", pl.col("position")
    first, last = stops.filter(position == 1), stops.filter(position == position.max().over("pattern_id"))
    is_backwards = sum(first["ons"]) < SWAPPED_SHARE * sum(first["first_offs"])
    is_backwards &= sum(last["offs"]) < SWAPPED_SHARE * sum(last["last_ons"])
    problem = Problem(
        "riders alight at first stops and board at last stops, and hardly the other way round.",
        "Check whether boardings and alightings are swapped, or stop_sequence runs backwards.",
        folder,
    )
    findings.add("riders board before they alight", "error", [problem] if is_backwards else [])

    on_board = pl.col("aboard") + (pl.col("ons") - pl.col("offs")).cum_sum()
    peaks = stops.sort("pattern_id", "position").group_by("pattern_id").agg(peak=on_board.max())
    stated = peaks.join(patterns.drop_nulls("stated_peak_load"), on="pattern_id")
    given, derived = float(stated["stated_peak_load"].sum()), float(stated["peak"].sum())
    problem = Problem(
        f"the load column peaks at {given / max(stated.height, 1):,.1f} on average, "
        f"and the ons and offs at {derived / max(stated.height, 1):,.1f}.",
        "load is the riders on one bus as it leaves the stop. Check that, and counts.totals.",
        folder,
    )
    findings.add(
        "the load column agrees with the counts", "error", [] if derived / 2 <= given <= 2 * derived else [problem]
    )
