"""A period's tables as the network and the rows that the models take."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from busplan.demand.spread import Spread
from busplan.findings import Findings
from busplan.problems import NoPlanError, Problem, listed, quoted
from busplan.reading.study_tables import period_fleet
from busplan.solving.bounds import find_bounds
from busplan.solving.network import Network, Rows
from busplan.study.settings import SETTINGS_FILE, Settings
from busplan.warehouse import Tables


def check_bounds(
    settings: Settings, period: str, service: pl.DataFrame, listed_fleet: pl.DataFrame, findings: Findings
) -> Tables:
    """Give the period's `fleet`, and name settings that conflict before anything is solved."""
    fleet = period_fleet(settings, period, listed_fleet)
    problem = Problem(f"it has no vehicle type for {period}.", "Add a row for it.", "fleet.csv")
    findings.add("every period has a fleet", "error", [] if fleet.height else [problem])
    if fleet.height:
        load_network(settings, period, service, fleet, findings)
    return {"fleet": fleet}


def load_network(
    settings: Settings,
    period: str,
    lines: pl.DataFrame,
    fleet: pl.DataFrame,
    findings: Findings,
    spread: pl.DataFrame | None = None,
) -> Network:
    """Without `spread`, no plan crowds."""
    minutes = settings.periods[period].minutes
    cycles, current = lines["cycle_minutes"].to_numpy(), lines["current_trips"].fill_null(0).to_numpy()
    budget = settings.goals.budget_minutes
    budget = budget.get(period) if isinstance(budget, dict) else budget
    costed = [model.name for model in settings.models if "cost" in model.goals]
    fault = f"has no cost, which model {listed(costed)} needs."
    uncosted = fleet.filter(pl.col("cost_per_hour").is_null()).select("vehicle_type", "file", "row").rows()
    problems = [
        Problem(f"{quoted(name)} {fault}", "Fill it in.", file, row, "cost_per_hour") for name, file, row in uncosted
    ]
    findings.add("vehicle types have the costs that models need", "error", problems if costed else [])
    return Network(
        lines=tuple(lines["line"]),
        cycle_minutes=cycles,
        current_trips=current,
        boardings=lines["boardings"].fill_null(0).to_numpy().round(6),
        spread=Spread.of(lines["line"].to_list(), spread),
        current_type=current_types(lines, fleet, settings.service.barred)["number"].to_numpy(),
        types=tuple(fleet["vehicle_type"]),
        capacity=fleet["capacity"].cast(pl.Int64).to_numpy(),
        buses=fleet["buses"].to_numpy(),
        cost_per_hour=fleet["cost_per_hour"].to_numpy(),
        minutes=minutes,
        bounds=find_bounds(period, minutes, lines, fleet, settings.service, findings),
        budget_minutes=budget or round(float(cycles @ current), 6),
        crowding_vs_today=settings.goals.crowding_vs_today,
        load_factor=settings.service.load_factor,
        whole_buses=settings.service.whole_buses,
        penalise=settings.goals.penalise,
        normalise=settings.goals.normalise,
    )


def current_types(lines: pl.DataFrame, fleet: pl.DataFrame, barred: Mapping[str, Sequence[str]]) -> pl.DataFrame:
    """The vehicle type that each line is taken to run today, with its `number` in the fleet and where it came from."""
    types = fleet["vehicle_type"].to_list()
    by_buses = fleet.sort("buses", descending=True, maintain_order=True)
    places = dict(by_buses.select("vehicle_type", "capacity").rows())
    rows = []
    for line in lines.select("line", "current_vehicle_type", "counted_vehicle_type", "counted_capacity").to_dicts():
        kind, source = _current_type(line, places, barred.get(line["line"], ()))
        rows.append((types.index(kind), kind, source))
    return pl.DataFrame(rows, ["number", "current_vehicle_type", "current_type_source"], orient="row")


def _current_type(line: Mapping[str, Any], places: Mapping[str, float], barred: Sequence[str]) -> tuple[str, str]:
    """One line's type and its source. `places` has the fleet's types, the most numerous first."""
    if line["current_vehicle_type"] in places:
        return line["current_vehicle_type"], "lines.csv"
    if line["counted_vehicle_type"] in places:
        return line["counted_vehicle_type"], "counts"
    allowed = [kind for kind in places if kind not in barred] or list(places)
    if line["counted_capacity"] is not None:
        return min(allowed, key=lambda kind: abs(places[kind] - line["counted_capacity"])), "counts"
    return allowed[0], "most numerous"


def hard_rows(network: Network, period: str, pair_rows: pl.DataFrame, stops: pl.DataFrame) -> Rows:
    """The pair rows that were kept, in places. Rows only ever ask for more, so they can all be met if each can."""
    numbers, kept = {line: number for number, line in enumerate(network.lines)}, pair_rows.filter("is_kept")
    needs, shared, problems = np.zeros(len(numbers), dtype=np.int64), [], []
    for row, places in zip(kept.to_dicts(), network.places_for(kept["riders"].to_numpy()).tolist(), strict=True):
        lines = [numbers[line] for line in row["lines"]]
        if (offered := network.most_places[lines].sum()) < places:
            problems.append(_too_few_places(period, row, offered * network.load_factor, stops))
        elif len(lines) == 1:
            needs[lines] = places
        else:
            shared.append((tuple(lines), places))
    if problems:
        raise NoPlanError(*problems)
    return Rows(needs, tuple(shared))


def _too_few_places(period: str, row: dict[str, Any], places: float, stops: pl.DataFrame) -> Problem:
    names = dict(stops.select("stop_id", "stop_name").rows())
    origin, destination = (
        quoted(stop) + (f" ({names[stop]})" if names.get(stop) else "") for stop in (row["origin"], row["destination"])
    )
    return Problem(
        f"in {period}, {row['riders']:,.1f} riders go from stop {origin} to stop {destination}, and "
        f"{'line' if len(row['lines']) == 1 else 'lines'} {listed(row['lines'], 30)} can carry at most {places:,.10g}.",
        f"Raise max_trips (in {SETTINGS_FILE}, lines.csv or fleet.csv), allow larger vehicles, "
        "or loosen service.hold, service.headways or service.load_factor.",
    )
