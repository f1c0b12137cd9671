"""The planner's list, decisions/YYYY-MM.csv: its rows as changes, or what is wrong with them."""

from contextlib import suppress
from typing import NamedTuple

from pydantic import ValidationError

from busplan.advice.day import Day
from busplan.advice.edits import CannotApply, Change
from busplan.advice.line import LineDay
from busplan.checks.ids import near_miss
from busplan.findings import Findings
from busplan.problems import InputError, Problem, listed, quoted
from busplan.reading.layouts import LAYOUTS
from busplan.reading.spelling import plain
from busplan.reading.tables import Account, Table
from busplan.results.month import Row
from busplan.study.folder import Study
from busplan.study.periods import DAY_MINUTES, Period, clock_text
from busplan.study.sources import Source


class Decision(NamedTuple):
    days: str
    change: Change
    note: str | None
    row: int


def read_decisions(study: Study, source: Source, days: list[Day], findings: Findings) -> list[Decision]:
    """Every row that cannot be applied is an error. All of them are told at once."""
    rows = Table(source, LAYOUTS["decisions"], study.settings.files, Account(findings)).whole()
    decisions: list[Decision] = []
    errors: list[Problem] = []
    remarks: list[Problem] = []
    for row in rows.to_dicts():
        reader = _RowReader(row, days, remarks)
        try:
            if decision := reader.decision():
                reader.refuse_overlap(decision, decisions)
                decisions.append(decision)
        except InputError as refusal:
            errors += refusal.problems
    findings.add("decisions can be applied", "error", errors)
    findings.add("decisions are read as written", "warning", remarks)
    return decisions


class _RowReader:
    def __init__(self, row: Row, days: list[Day], remarks: list[Problem]) -> None:
        self.row, self.days, self.remarks = row, days, remarks

    def _problem(self, text: str, remedy: str, column: str | None = None) -> Problem:
        return Problem(text, remedy, self.row["file"], self.row["row"], column)

    def _refusal(self, text: str, remedy: str, column: str | None = None) -> InputError:
        return InputError(self._problem(text, remedy, column))

    def decision(self) -> Decision | None:
        """None for a row that changes nothing."""
        name, trips = self._line(), self._trips_change()
        if not trips and self.row["vehicle_type"] is None:
            self.remarks.append(self._problem("this row changes nothing.", "It is left out. Delete it, or give trips."))
            return None
        day = self._day(name)
        line = day.lines[name]
        change = Change(name, *self._hours(line), trips, self._vehicle_type(day))
        hours = f"from {clock_text(60 * change.start_minute)} to {clock_text(60 * change.end_minute)}"
        if trips > change.end_minute - change.start_minute:
            raise self._refusal(
                f"{trips:,} more trips {hours} would be over one a minute.", "Give fewer.", "trips_change"
            )
        try:
            line.changed([change])
        except CannotApply as why:
            remedy = "Change the hours or the trips. `busplan timetable --model today` shows the line's departures."
            raise self._refusal(f"{hours}, line {quoted(name)} {why}.", remedy) from None
        return Decision(day.name, line.snapped(change), self.row["note"], self.row["row"])

    def refuse_overlap(self, decision: Decision, earlier: list[Decision]) -> None:
        """Two changes may share the one departure at which the first ends and the second begins."""
        own = decision.change
        for other in earlier:
            is_same_line = (other.days, other.change.line) == (decision.days, own.line)
            overlaps = own.start_minute < other.change.end_minute and other.change.start_minute < own.end_minute
            if is_same_line and (overlaps or own == other.change):
                text = f"its hours overlap those of row {other.row}, on line {quoted(own.line)}."
                raise self._refusal(text, "Make one row of the two, or let one end where the other begins.")

    def _line(self) -> str:
        """A spreadsheet makes 136 of 0136. That is put right where only one line can be meant."""
        name, known = self.row["line"], sorted({name for day in self.days for name in day.lines})
        if name is None:
            raise self._refusal("the line is missing.", "Name it, or delete the row.", "line")
        if name in known:
            return name
        meant = [other for other in known if near_miss(name, [other])]
        if len(meant) != 1:
            remedy = f"Name one of {listed(meant or known)}."
            raise self._refusal(f"no line {quoted(name)} has departures in this month.", remedy, "line")
        self.remarks.append(self._problem(f"{quoted(name)} is taken for line {quoted(meant[0])}.", "", "line"))
        return meant[0]

    def _trips_change(self) -> int:
        trips, unread = self.row["trips_change"], self.row.get("trips_change_unread")
        if unread is not None or (trips is not None and trips != round(trips)):
            text = f"{quoted(unread or trips)} is not a whole number of trips."
            raise self._refusal(text, "Write 2 for two more, and -2 for two fewer.", "trips_change")
        return round(trips or 0)

    def _day(self, line: str) -> Day:
        """A row need not name its days if the line runs on only one kind."""
        written, running = self.row["days"], [day for day in self.days if line in day.lines]
        named = [day for day in running if written is None or plain(day.name) in _spellings(written)]
        if len(named) == 1:
            return named[0]
        text = f"line {quoted(line)} is not planned for {quoted(written)}."
        if written is None:
            text = f"line {quoted(line)} runs on several kinds of day, and this row names none."
        raise self._refusal(text, f"Write one of {listed(day.name for day in running)} in a column days.", "days")

    def _hours(self, line: LineDay) -> tuple[int, int]:
        """A spreadsheet may save 25:10 as 01:10, so the small hours are also tried as the night after the day."""
        start, end = self._minute("from"), self._minute("to")
        last = max(int(trips["start"][-1]) for trips in line.today)
        if end < start and end + DAY_MINUTES <= last + DAY_MINUTES // 4:
            end += DAY_MINUTES
        if end < start:
            raise self._refusal("it ends before it begins.", "Swap the two times.", "to")
        if end < min(trips["start"][0] for trips in line.today) and start + DAY_MINUTES <= last:
            return start + DAY_MINUTES, end + DAY_MINUTES
        return start, end

    def _minute(self, column: str) -> int:
        if self.row[column] is None:
            unread = self.row.get(f"{column}_unread")
            text = "the time is missing." if unread is None else f"{quoted(unread)} is not a time."
            raise self._refusal(text, "Write it like 07:10.", column)
        return round(self.row[column] / 60)

    def _vehicle_type(self, day: Day) -> str | None:
        written = self.row["vehicle_type"]
        if written is None or written in day.places:
            return written
        remedy = near_miss(written, day.places) or f"Name one of {listed(day.places)}, or leave it empty."
        raise self._refusal(f"the fleet has no type {quoted(written)}.", remedy, "vehicle_type")


def _spellings(days: str) -> list[str]:
    """As written, and as a period's days would be called: "sat, sun" is also "saturday, sunday"."""
    found = [plain(days)]
    with suppress(ValidationError):
        found.append(plain(Period(time="00:00-24:00", days=tuple(days.split(","))).days_name))
    return found
