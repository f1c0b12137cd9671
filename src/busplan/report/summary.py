"""What a month comes to, in the words that the terminal, the report, the workbook and Prefect all show."""

import textwrap
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import polars as pl
from pydantic import BaseModel, ValidationError

from busplan.problems import counted
from busplan.report import advice as words
from busplan.report.last_month import say_look_back
from busplan.report.models import PLAN_HEADER, own_plans, say_closed_lines, say_six_models
from busplan.report.words import bus_hours, month_name
from busplan.results.fleet_answer import answer_fleet
from busplan.results.month import Month, Row
from busplan.study.periods import Period

SUMMARY = "summary.json"
# The changes named in a summary. With more, a day would not fit 30 lines of a terminal.
TOP_CHANGES = 3
CHANGE_HEADER = ["trips", "line", "hours", "service", "why"]


class Part(NamedTuple):
    """A paragraph, or a table with its header first."""

    role: Literal["title", "note", "headline", "text", "warning", "changes", "plans", "gap"]
    text: str = ""
    rows: Sequence[list[str]] = ()


class Day(BaseModel):
    """One kind of day. A text is empty where there is nothing to say. `hours` and `buses` are today's, then advised."""

    name: str
    periods: list[str]
    headline: str
    gain: str = ""
    test: str = ""
    remarks: list[str] = []
    hours: list[str] = []
    buses: list[int] = []
    top_changes: list[list[str]] = []
    more_changes: int = 0
    broken_rules: str = ""
    decided: str = ""
    look_back: str = ""
    six_models: str = ""
    own_plans: list[list[str]] = []

    @property
    def effect(self) -> str:
        return " ".join(filter(None, [self.gain, self.test, *self.remarks]))

    def labelled(self, label: str) -> str:
        return f"{label.capitalize()}: {self.headline[0].lower()}{self.headline[1:]}" if label else self.headline


class Summary(BaseModel):
    title: str
    basis: str
    note: str
    days: list[Day]
    fleet: str
    fleet_suffices: bool
    data: str

    def parts(self) -> list[Part]:
        """In the order in which they are read."""
        parts = [Part("title", f"{self.title} ({self.basis})"), Part("note", self.note)]
        for day in self.days:
            label = day.name if len(self.days) > 1 else "advice" if day.hours else ""
            parts += [
                Part("gap"),
                Part("headline", day.labelled(label)),
                Part("text", day.effect),
                Part("changes", rows=day.top_changes and [CHANGE_HEADER, *day.top_changes]),
                Part("text", f"  … and {day.more_changes:,} more" if day.more_changes else ""),
                *(Part("text", text) for text in (day.decided, day.broken_rules, day.look_back, day.six_models)),
                Part("plans", rows=day.own_plans and [PLAN_HEADER, *day.own_plans]),
            ]
        parts += [Part("gap"), Part("text" if self.fleet_suffices else "warning", self.fleet), Part("text", self.data)]
        return [part for part in parts if part.text or part.rows or part.role == "gap"]


def write_summary(month: Month) -> None:
    (month.folder / SUMMARY).write_text(summarise(month).model_dump_json(indent=2) + "\n", encoding="utf-8")


def summary_of(month: Month) -> Summary:
    """As it was published with the month. An older month has none, and gets one from its tables."""
    with suppress(FileNotFoundError, ValidationError):
        return Summary.model_validate_json((month.folder / SUMMARY).read_bytes())
    return summarise(month)


def summarise(month: Month) -> Summary:
    manifest, rows = month.manifest, month.manifest["rows"]
    # An older month's advice was of whole periods. Its words were published with it.
    advice = month.table("advice").to_dicts() if month.has("departures") else []
    fleet = answer_fleet(month)
    days = [_advised_day(month, row) for row in advice] or _days_without_advice(month)
    for day in days:
        day.six_models, day.own_plans = say_six_models(month, day.periods), own_plans(month, day.periods)
    dates = month.table("service")["counted_dates"].explode().drop_nulls().n_unique()
    warnings = month.table("checks").filter(~pl.col("passed"), severity="warning").height
    set_aside = f"; {counted(rows['set_aside'], 'row')} set aside" if rows["set_aside"] else ""
    return Summary(
        title=f"{manifest['study']}, {month_name(manifest['month'])}" + ": a trial" * (manifest["kind"] == "what_if"),
        basis=(f"{counted(dates, 'day')} counted, " if dates else "") + counted(rows["read"], "row"),
        note=manifest["note"],
        days=days,
        fleet=f"{fleet.sentence} {fleet.remedy}".strip(),
        fleet_suffices=fleet.suffices,
        data=f"{counted(warnings, 'warning') if warnings else 'No warnings'} about the data{set_aside}.",
    )


def _advised_day(month: Month, advice: Row) -> Day:
    name, periods = advice["days"], advice["periods"]
    changes, (gain, test) = words.worded_changes(month, name), words.say_gain(advice)
    top = words.top_changes(changes, TOP_CHANGES)
    return Day(
        name=name,
        periods=periods,
        headline=words.say_headline(advice),
        gain=gain,
        test=test,
        remarks=list(filter(None, [words.say_forecast(advice), advice["note"], words.say_even(advice)])),
        hours=[bus_hours(advice["current_bus_minutes"]), bus_hours(advice["bus_minutes"])],
        buses=[advice["current_buses"], advice["buses"]],
        top_changes=[[row["step"], row["line"], row["time"], row["service"], _short(row["reason"])] for row in top],
        more_changes=len(changes) - len(top),
        broken_rules=words.say_broken_rules(words.broken_rules(month, periods)),
        look_back=say_look_back(month, name),
        decided="".join(
            words.say_decided(row, advice) for row in month.table("decisions").filter(days=name).to_dicts()
        ),
    )


def _short(reason: str) -> str:
    """A stop's name can be a whole address. This fits an indented line of 80 letters."""
    return textwrap.shorten(reason, 72, placeholder="…")


def _days_without_advice(month: Month) -> list[Day]:
    """Of an evaluation, or of a month from before there was advice."""
    manifest, days = month.manifest, dict[str, Day]()
    for period in manifest["periods"]:
        name = Period(**manifest["settings"]["periods"][period]).days_name
        days.setdefault(name, Day(name=name, periods=[], headline="")).periods.append(period)
    for day in days.values():
        if manifest["kind"] == "evaluation":
            plans = month.table("models").filter(pl.col("period").is_in(day.periods))["model"].n_unique()
            day.headline = f"{counted(plans, 'plan')} of your own, scored beside today's service."
            day.remarks = say_closed_lines(month, day.periods)
        else:
            day.headline = "This month was planned before busplan gave advice."
            day.remarks = [f"To get some, plan it again: busplan run STUDY --month {manifest['month']}"]
    return list(days.values())
