"""Checks on each pattern's mean trip."""

import polars as pl

from busplan.findings import Findings
from busplan.problems import Problem
from busplan.reading.examples import report

# Ons and offs are swapped if the ends of trips have under this share of riders the right way round.
SWAPPED_SHARE = 0.1


def note_rare_patterns(rare_patterns: pl.DataFrame, findings: Findings) -> None:
    """Name each line whose load leaves some trips out, the one with the fullest such pattern first."""
    fullest_first = rare_patterns.sort(-pl.col("peak_load").round(6), "pattern_id")
    lines = fullest_first.group_by("period", "line", maintain_order=True).agg(
        pl.col("file", "peak_load").first(), pl.col("trips").sum(), row=pl.col("first_row").first()
    )
    text = (
        "line {line} ran {trips:,} of its counted trips in {period} on rare patterns, the fullest with a load of "
        "{peak_load:,.0f}. Their riders are in the OD matrix, and do not set the line's load."
    )
    report(findings, "patterns run regularly", "note", lines, text)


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
        f"and the ons and offs at {derived / max(stated.height, 1):,.1f}. The tolerance is a factor of 2.",
        "load is the riders on one bus as it leaves the stop. Check that, and counts.totals.",
        folder,
    )
    findings.add(
        "the load column agrees with the counts", "error", [] if derived / 2 <= given <= 2 * derived else [problem]
    )
