"""Checks on whole trips, from what the SQL found across rows."""

import polars as pl

from busplan.checks.counters import DEAD, ONE_SIDED, lopsided_buses
from busplan.cleaning.directions import CHECK, NO_DIRECTION, RARE_SHARE, REMEDY
from busplan.cleaning.doors import COPY
from busplan.cleaning.placed_rows import NO_START
from busplan.findings import Findings, Severity
from busplan.problems import Problem, counted
from busplan.reading.examples import first_of_each, report
from busplan.reading.shapes import ADDED_UNKNOWN, NO_TRIP
from busplan.study import limits
from busplan.study.settings import Counts

# The faults of trip_counts.sql and unused_rows.sql, as `rejects` words them.
REASONS = {
    "copy": COPY,
    "copied trip": "the trip is a copy of an earlier one, under another id",
    "fragment": "a record of one or two stops is no trip",
    "unusual day": "the day did not run the usual service",
    "dead counter": "the bus's counter was dead",
    "missed offs": "the bus's counter misses offs",
    "missed ons": "the bus's counter misses ons",
    "impossible load": "the trip's load is more than a bus can hold",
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
    "impossible load": "Have its counter checked. If the bus held them, give its capacity, or raise counts.max_load.",
    "imbalance": "To balance such trips and use them, raise counts.tolerance_share.",
}


# Trips as the files have them. One that ran with no rows has no place there, so its facts settle the order.
FILE_ORDER = ["file", "first_row", "date", "line", "direction", "trip_start", "trip_id"]
# Two trips with the same counts at so many busy stops are hardly chance. This and the next two are set by judgement.
TELLING_STOPS = 6
# A direction is doubled when this share of its trips start in pairs.
DOUBLED_SHARE = 0.8
# Up to this share of the trips, buses that miss ons or offs are named and the month is planned from the others.
ONE_SIDED_SHARE = 2 / 3


def check_trips(rules: Counts, trip_counts: pl.DataFrame, rejects: pl.DataFrame, findings: Findings) -> None:
    # A gap is shown at its own row. Blank ons at the last stop are no gap.
    lacks_ons = pl.col("stops_with_ons") + pl.col("last_ons").is_null() < pl.col("row_count")
    gap_row = pl.when("has_gap").then(pl.when(lacks_ons).then("blank_ons_row").otherwise("blank_offs_row"))
    is_gap = (pl.col("fault") == "gap") | pl.col("fault").is_null()
    trip_counts = trip_counts.with_columns(first_row=pl.coalesce(pl.when(is_gap).then(gap_row), "first_row"))
    trip_counts = trip_counts.sort(FILE_ORDER)
    _report_faults(rules, trip_counts, rejects, findings)
    _check_share_of_faults(rules, trip_counts, rejects, findings)
    _check_grains(trip_counts, findings)
    _check_directions(trip_counts, findings)


def report_trips(
    findings: Findings, check: str, severity: Severity, trips: pl.DataFrame, text: str, remedy: str = ""
) -> None:
    """The check fails once for each trip. `text` may name its columns in braces."""
    trips = trips.with_columns(row="first_row", rows="rows_in_files")
    subject = "trip {trip_id} of line {line}" if trips["trip_id"].count() else "line {line}"
    report(findings, check, severity, trips, f"{subject}, direction {{direction}}: {text}.", remedy)


def check_copies(repeated_trips: pl.DataFrame, trip_counts: pl.DataFrame, findings: Findings) -> None:
    """Certain copies are set aside. Likely ones are named, since they may be real trips."""
    copies = repeated_trips.sort("file", "first_row")
    text = "it has the counts of trip {first_id} and starts with it or just after, so it is set aside as a copy"
    report_trips(findings, "trips are delivered once", "warning", copies, text, "Remove one of the two.")

    route = ["period", "line", "direction"]
    facts = ["file", "first_row", "rows_in_files", "trip_id", "date", "trip_start", "content", "busy_stops"]
    trips = trip_counts.filter("is_trip").sort(FILE_ORDER).select(*route, *facts)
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
        report_trips(findings, "trips are delivered once", "warning", first, text, remedy)


def check_fragments(fragments: pl.DataFrame, findings: Findings) -> None:
    text = "it has {size} of the line's usual {usual_stops:.0f} stops, so it is set aside and not taken as a trip run"
    remedy = "If it is part of a trip, give it that trip's id and start."
    report_trips(findings, "records are whole trips", "warning", fragments.sort("file", "first_row"), text, remedy)


def _tolerance(rules: Counts) -> str:
    return f"{rules.tolerance_share:.0%} of the larger, or {counted(rules.tolerance_riders, 'rider')} if that is more"


def _report_faults(rules: Counts, trip_counts: pl.DataFrame, rejects: pl.DataFrame, findings: Findings) -> None:
    unused = trip_counts.filter(~pl.col("is_used"))
    imbalance = (
        "{ons:,.0f} ons against {offs:,.0f} offs, with {imbalance:,.0f} riders unexplained "
        f"where the tolerance is {{tolerance:,.1f}} ({_tolerance(rules)})"
    )
    for name, fault, text in [
        ("trips have ons and offs that agree", "imbalance", imbalance),
        (
            "trips have a possible load",
            "impossible load",
            "a load of {peak_load:,.0f}, where {most_load:,.0f} is the limit",
        ),
        ("trips were counted at every stop", "gap", "a count is blank, NaN, infinite or wrapped"),
        ("trips have one row per stop", "clash", "a stop is there twice, with different values"),
        ("trips have two stops or more", "no ride", REASONS["no ride"]),
    ]:
        text += "; set aside as run but not counted"
        report_trips(findings, name, "warning", unused.filter(fault=fault), text, REMEDIES[fault])
    report_trips(findings, "trips have a counter", "note", unused.filter(fault="uncounted"), "run but not counted", "")
    stand_ins = trip_counts.filter("is_used", pl.col("fault").is_not_null())
    text = "no trip of this direction is sound, so this one is balanced and used ({ons:,.0f} ons, {offs:,.0f} offs)"
    report_trips(findings, "each direction has a sound trip", "warning", stand_ins, text, "Check its counters.")
    gaps = trip_counts.filter("is_used", "has_gap", ~pl.col("is_trip"))
    text = "a count is blank, NaN, infinite or wrapped, and was estimated from the balance of ons and offs"
    report_trips(findings, "period averages were counted at every stop", "warning", gaps, text, REMEDIES["gap"])
    ends = trip_counts.filter("is_used", pl.col("first_offs").is_null() | pl.col("last_ons").is_null())
    text = "blank offs at the first stop, or blank ons at the last, are taken as zero"
    report_trips(findings, "the ends of trips are filled in", "note", ends.with_columns(rows_in_files=1), text)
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


def _check_share_of_faults(rules: Counts, trip_counts: pl.DataFrame, rejects: pl.DataFrame, findings: Findings) -> None:
    """Refuse a month with too many faulty trips. A fault with a known cause says nothing of the other trips."""
    limit = rules.max_rejected_share
    problems = []
    judged = trip_counts.remove(pl.col("fault").is_in(["uncounted", "dead feed", DEAD]))
    others = judged.remove(pl.col("fault").is_in(ONE_SIDED))
    if others.height >= (1 - ONE_SIDED_SHARE) * judged.height:
        judged = others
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
            text += f" That is {_tolerance(rules)}."
            text += f" Over all trips, offs are {float(judged['offs'].sum()) / ons:.0%} of ons."
        text += lopsided_buses(rules, trip_counts)
        remedy = f"Export the counts again. {REMEDIES.get(fault, '')} {accept}".replace("  ", " ")
        problems.append(Problem(text, remedy, example["file"], example["first_row"]))
    unplaced = rejects.filter(pl.col("reason").is_in([NO_START, REASONS["unnumbered"]])).sort("file", "row")
    if unplaced.height > limit * (int(trip_counts["rows_in_files"].sum()) + rejects.filter(reason=NO_START).height):
        file, row, reason = unplaced.select("file", "row", "reason").row(0)
        text = f"{counted(unplaced.height, 'row')}, over {limit:.0%} of all, cannot be used. In this one, {reason}."
        problems.append(Problem(text, f"Fill in those cells. {accept}", file, row))
    findings.add("most trips are sound", "error", problems, int(faulty["rows_in_files"].sum()) if problems else 0)


def _check_grains(trip_counts: pl.DataFrame, findings: Findings) -> None:
    direction = ["period", "line", "direction"]
    averages = trip_counts.filter(~pl.col("is_trip"))
    mixed = trip_counts.filter(pl.col("is_trip").any().over(direction), ~pl.col("is_trip"))
    text, remedy = (
        "this row has no trip_id, and others have",
        "Fill it in: averages and single trips cannot be added.",
    )
    report_trips(findings, "each direction has one grain", "error", mixed, text, remedy)
    unshared = averages.filter(pl.col("label").n_unique().over(direction) > 1, pl.col("trips").is_null())
    text, remedy = (
        "it has several patterns, and no trips for this one",
        "Give each pattern's trips in a trips column.",
    )
    report_trips(findings, "patterns have their trips", "error", unshared, text, remedy)
    unscaled = averages.filter("is_total", pl.col("trips").is_null(), pl.col("peak_load").is_not_null())
    text, remedy = ("load is per bus and the counts are totals, with no trips to relate them", "Add a trips column.")
    report_trips(findings, "totals with a load have their trips", "error", unscaled, text, remedy)
    idle = averages.filter(pl.col("trips") == 0, pl.col("ons") > 0)
    report_trips(findings, "riders have trips to ride on", "error", idle, "it has riders and 0 trips", "Correct trips.")
    long = trip_counts.filter(pl.col("stops") > limits.STOPS_PER_PATTERN, pl.col("fault").ne_missing("clash"))
    text = f"it has {{stops:,}} stops, and the limit is {limits.STOPS_PER_PATTERN:,}"
    remedy = "Check that stop_sequence starts again with each trip and direction."
    report_trips(findings, "the study is within the limits", "error", long, text, remedy)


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
