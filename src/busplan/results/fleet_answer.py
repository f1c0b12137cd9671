"""Whether the fleet suffices for a service. The summary, the report, the workbook and the timetable all ask here.

Buses are counted from cycles. Each keeps to one line, as in the timetable, unless the study lets them change line.
Today's service is counted in the same way, and it does run: what it takes beyond the fleet, others may take too.
"""

from dataclasses import dataclass

import polars as pl

from busplan.checks.vehicles import TOLERANCE
from busplan.problems import counted
from busplan.results.month import Month
from busplan.warehouse import select


@dataclass(frozen=True)
class FleetAnswer:
    """The figures are whole buses in `period`, the one in which the fleet is tightest; today's are in its busiest.

    `remedy` may be empty. `by_type` has the rows of fleet_needs.sql.
    """

    suffices: bool
    sentence: str
    remedy: str
    period: str
    buses: int
    todays_buses: int
    buses_owned: int
    buses_short: int
    by_type: pl.DataFrame


def services_of(month: Month, model: str | None) -> pl.DataFrame:
    """The rows of services.sql."""
    tables = {name: month.table(name) for name in ("service", "lines", "plan", "models", "advice", "service_changes")}
    return select("services", fleet=month.table("fleet").with_row_index("position"), model=model, **tables)


def answer_fleet(month: Month, model: str | None = None, periods: str | list[str] | None = None) -> FleetAnswer:
    """For a model or "today". By default it is for the advice, or the recommended plans of a month that has none."""
    rows = month.worked_out(f"fleet needs of {model!r}", lambda: _needs(month, model))
    today = rows.select(pl.sum("today").over("period").max()).item()
    names = dict(rows.select("period", "service_name").drop_nulls().rows())
    rows = rows.filter(pl.col("period").is_in([periods] if isinstance(periods, str) else periods or list(names)))
    totals = rows.group_by("period", maintain_order=True).agg(pl.sum("buses", "owned", "buses_short"))
    period, buses, owned, short = totals.sort(
        -pl.col("buses_short"), pl.col("owned") - pl.col("buses"), maintain_order=True
    ).row(0)

    is_today = names[period] == "today"
    subject = {"advice": "the advice", "today": "today's service"}.get(names[period], names[period])
    takes, remedy = f"{subject} takes {counted(buses, 'bus', 'buses')}", []
    if short:
        when = f" in {period}" if totals.height > 1 else ""
        sentence = f"The fleet is short by {_by_size(rows.filter(period=period))}: {takes}{when}, of {owned:,} owned."
        remedy += [f"Today's service takes {today:,} by the same count."] if today and not is_today else []
        remedy += ["Buses of other sizes are spare."] if buses - short < owned else []
        remedy += _cause(*rows.select("today_runs", "ratio", "only_plans_share").row(0))
    elif buses <= owned:
        sentence = f"The fleet suffices: {takes}, of {owned:,} owned."
    elif is_today:
        sentence = "The fleet suffices: this service runs today."
    else:
        sentence = f"The fleet suffices: {subject} takes no more buses than today's service."
    return FleetAnswer(not short, sentence, " ".join(remedy), period, buses, today, owned, short, rows)


def _needs(month: Month, model: str | None) -> pl.DataFrame:
    settings, services = month.manifest["settings"], services_of(month, model)
    plans_share = not settings["service"]["whole_buses"]
    keep_to_lines = not plans_share or settings.get("timetable", {}).get("change_metres") is None
    tables = {name: month.table(name).with_row_index("position") for name in ("fleet", "service", "counted_departures")}
    rows = select("fleet_needs", services=services, keep_to_lines=keep_to_lines, tolerance=TOLERANCE, **tables)
    return rows.with_columns(only_plans_share=plans_share and keep_to_lines)


def _cause(today_runs: bool, ratio: float, only_plans_share: bool) -> list[str]:
    if not today_runs:
        return ["If today's service does run with this fleet, check fleet.csv and the lines' cycles."]
    if ratio > 1:
        return [f"Today's service has {ratio - 1:.0%} more vehicles than its cycles give, and the count allows for it."]
    remedy = "Set whole_buses = true under [service] to plan that way, or change_metres = 400 under [timetable]."
    return ["Each bus is kept to one line, though the models let lines share.", remedy] if only_plans_share else []


def _by_size(rows: pl.DataFrame) -> str:
    """A depot can hire buses of a size, whatever their make: "6 buses (4 of 150 places, 2 of 100 places)"."""
    total = counted(sum(rows["buses_short"]), "bus", "buses")
    short = rows.filter(pl.col("short_of_type") > 0).group_by("capacity").agg(pl.sum("short_of_type"))
    sizes = short.sort("capacity", descending=True).rows()
    if rows["capacity"].n_unique() == 1 or not sizes:
        return total
    if sizes[0][1] == rows["buses_short"].sum():
        return f"{total} of {sizes[0][0]} places"
    return f"{total} ({', '.join(f'{buses:,} of {places} places' for places, buses in sizes)})"
