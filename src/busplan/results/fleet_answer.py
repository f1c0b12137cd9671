"""Whether the fleet suffices. The summary, the report, the workbook and the timetable all ask here.

A timetable takes as many buses as it has blocks. A model's plan is not a timetable yet, so its buses are a lower bound.
"""

from dataclasses import dataclass

import polars as pl

from busplan.problems import counted
from busplan.results.month import Month
from busplan.study.periods import Period
from busplan.warehouse import select

SUBJECTS = {"advice": "the advice", "decided": "your list", "today": "today's timetable"}
CHECK_THE_COUNT = (
    "Today's timetable does run, so look at fleet.csv, and at the rules by which buses are counted: "
    "least_layover_minutes and change_metres under [timetable]."
)


@dataclass(frozen=True)
class FleetAnswer:
    """`remedy` may be empty. `by_type` has a row for each period and vehicle type, with its `buses` and `owned`."""

    suffices: bool
    sentence: str
    remedy: str
    by_type: pl.DataFrame


def answer_fleet(month: Month, model: str | None = None) -> FleetAnswer:
    """For a model. By default it is for the month's final timetable, or else for its recommended plans."""
    departures = month.table("departures")
    if model is not None or departures.is_empty():
        return _answer_for_model(month, model)
    plan = month.final_plan
    return answer_for_timetable(month, plan, departures.filter(plan=plan), departures.filter(plan="today"))


def answer_for_timetable(month: Month, plan: str, departures: pl.DataFrame, today: pl.DataFrame) -> FleetAnswer:
    """`by_type` has the rows of block_counts.sql. The sentence is of the kind of day on which the fleet is tightest."""
    stated = month.manifest["settings"]["periods"]
    days = [(name, Period(**stated[name]).days_name) for name in month.manifest["periods"]]
    periods = pl.DataFrame(days, ["period", "days"], orient="row")
    fleet = month.table("fleet").with_row_index("position")
    rows = select("block_counts", departures=departures, today=today, fleet=fleet, periods=periods)
    # A model chooses its types. Other timetables have today's, which may only be assumed.
    is_typed = plan not in SUBJECTS or month.table("lines")["current_type_source"].ne_missing("most numerous").all()
    cases = _cases(rows, is_typed)
    case = max(cases, key=lambda case: (case.short, case.is_whole_day, case.buses - case.owned))

    subject = SUBJECTS.get(plan, plan)
    takes = f"{subject} takes {counted(case.buses, 'bus', 'buses')}{case.when}, of {case.owned:,} owned."
    if not case.short and rows["buses_short"].sum():
        remedy = "Today's types are not all known. Give each line its current_vehicle_type in lines.csv to judge them."
        return FleetAnswer(True, f"There are enough buses in all: {takes}", remedy, rows)
    if not case.short:
        return FleetAnswer(True, f"The fleet suffices: {takes}", "", rows)

    remedy = "" if plan == "today" else f"Today's takes {case.today:,} by the same rules."
    if case.short <= case.todays_short:
        sentence = f"Even today's timetable takes {_by_size(case.todays_types)} beyond the fleet: {takes}"
        return FleetAnswer(False, sentence, f"{remedy} {CHECK_THE_COUNT}".strip(), rows)
    remedy += " Buses of other sizes are spare." if case.buses - case.short < case.owned else ""
    remedy += f" {CHECK_THE_COUNT}" if case.todays_short else ""
    return FleetAnswer(False, f"The fleet is short by {_by_size(case.types)}: {takes}", remedy.strip(), rows)


@dataclass(frozen=True)
class _Case:
    """A kind of day, or one period. Both tables have each type's `capacity`, `buses` and `owned`."""

    when: str
    is_whole_day: bool
    types: pl.DataFrame
    todays_types: pl.DataFrame

    @property
    def buses(self) -> int:
        return sum(self.types["buses"])

    @property
    def today(self) -> int:
        return sum(self.todays_types["buses"])

    @property
    def owned(self) -> int:
        return sum(self.types["owned"])

    @property
    def short(self) -> int:
        return _short(self.types)

    @property
    def todays_short(self) -> int:
        return _short(self.todays_types)


def _cases(rows: pl.DataFrame, is_typed: bool) -> list[_Case]:
    """A day has the most buses that any of its periods has. Types that are only assumed are judged together."""

    def types(own: pl.DataFrame, buses: str) -> pl.DataFrame:
        by_type = own.group_by("vehicle_type", maintain_order=True).agg(
            pl.max("capacity", "owned"), buses=pl.max(buses)
        )
        return by_type if is_typed else by_type.select(pl.max("capacity"), pl.sum("owned", "buses"))

    cases, has_several = [], rows["days"].n_unique() > 1
    for (days,), own in rows.group_by("days", maintain_order=True):
        cases.append(_Case(f" for {days}" * has_several, True, types(own, "day_buses"), types(own, "day_today")))
    for (period,), own in rows.group_by("period", maintain_order=True):
        cases.append(_Case(f" in {period}", False, types(own, "buses"), types(own, "today")))
    return cases


def _answer_for_model(month: Month, model: str | None) -> FleetAnswer:
    """`by_type` has the rows of least_buses.sql."""
    whole_buses = month.manifest["settings"]["service"]["whole_buses"]
    tables = {name: month.table(name) for name in ("plan", "models", "service")}
    fleet = month.table("fleet").with_row_index("position")
    rows = month.worked_out(
        f"least buses of {model!r}",
        lambda: select("least_buses", fleet=fleet, model=model, whole_buses=whole_buses, **tables),
    )
    periods = rows.partition_by("period")
    own = max(periods, key=lambda own: (_short(own), sum(own["buses"]) - sum(own["owned"])))
    buses, owned, short = sum(own["buses"]), sum(own["owned"]), _short(own)
    when = f" in {own['period'][0]}" if len(periods) > 1 else ""
    takes = f"{own['model'][0]} takes at least {counted(buses, 'bus', 'buses')}{when}, of {owned:,} owned."
    if short:
        remedy = "Buses of other sizes are spare." if buses - short < owned else ""
        return FleetAnswer(False, f"The fleet is short by {_by_size(own)}: {takes}", remedy, rows)
    remedy = "That is a lower bound. `busplan timetable` counts the buses of its timetable."
    return FleetAnswer(True, f"The fleet may be enough: {takes}", remedy, rows)


def _short(types: pl.DataFrame) -> int:
    return sum((types["buses"] - types["owned"]).clip(0))


def _by_size(types: pl.DataFrame) -> str:
    """A depot can hire buses of a size, whatever their make: "6 buses (4 of 150 places, 2 of 100 places)"."""
    total = counted(_short(types), "bus", "buses")
    short = types.group_by("capacity").agg(short=(pl.col("buses") - pl.col("owned")).clip(0).sum())
    sizes = short.filter(pl.col("short") > 0).sort("capacity", descending=True).rows()
    if short.height == 1:
        return total
    if len(sizes) == 1:
        return f"{total} of {sizes[0][0]} places"
    return f"{total} ({', '.join(f'{buses:,} of {places} places' for places, buses in sizes)})"
