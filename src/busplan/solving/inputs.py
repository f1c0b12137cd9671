"""A period's tables as the network and the rows that the models take."""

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
    problems = [
        Problem(
            f"{quoted(name)} has no cost, which model {listed(costed)} needs.",
            "Fill it in.",
            file,
            row,
            "cost_per_hour",
        )
        for name, file, row in fleet.filter(pl.col("cost_per_hour").is_null())
        .select("vehicle_type", "file", "row")
        .rows()
    ]
    findings.add("vehicle types have the costs that models need", "error", problems if costed else [])
    return Network(
        lines=tuple(lines["line"]),
        cycle_minutes=cycles,
        current_trips=current,
        boardings=lines["boardings"].fill_null(0).to_numpy().round(6),
        spread=Spread.of(lines["line"].to_list(), spread),
        current_type=current_types(lines, fleet)["number"].to_numpy(),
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


def current_types(lines: pl.DataFrame, fleet: pl.DataFrame) -> pl.DataFrame:
    """What each line is taken to run today: the type that lines.csv names, or else the most numerous."""
    types, usual = fleet["vehicle_type"], int(np.argmax(fleet["buses"].to_numpy()))
    named = lines["current_vehicle_type"]
    number = named.replace_strict(types, range(len(types)), default=None, return_dtype=pl.Int64)
    return pl.DataFrame({"number": number.fill_null(usual)}).with_columns(
        current_vehicle_type=types.gather(number.fill_null(usual)),
        current_type_source=pl.when(number.is_null()).then(pl.lit("most numerous")).otherwise(pl.lit("lines.csv")),
    )


def as_rows(network: Network, pair_rows: pl.DataFrame) -> Rows:
    numbers = {line: number for number, line in enumerate(network.lines)}
    needs, shared = np.zeros(len(numbers), dtype=np.int64), []
    for lines, places in zip(
        pair_rows["lines"].to_list(), network.places_for(pair_rows["riders"].to_numpy()), strict=True
    ):
        if len(lines) == 1:
            needs[numbers[lines[0]]] = places
        else:
            shared.append((tuple(numbers[line] for line in lines), int(places)))
    return Rows(needs, tuple(shared))


def refuse_impossible_rows(network: Network, period: str, pair_rows: pl.DataFrame, names: dict[str, str]) -> None:
    """Rows only ever ask for more, so they can all be met if each can."""
    most = dict(zip(network.lines, network.most_places.tolist(), strict=True))
    needed, problems = network.places_for(pair_rows["riders"].to_numpy()), []
    for row, places in zip(pair_rows.to_dicts(), needed, strict=True):
        if (offered := sum(most[line] for line in row["lines"])) < places:
            origin, destination = (
                quoted(stop) + (f" ({names[stop]})" if names.get(stop) else "")
                for stop in (row["origin"], row["destination"])
            )
            text = (
                f"in {period}, {row['riders']:,.1f} riders go from stop {origin} to stop {destination}, and "
                f"{'line' if len(row['lines']) == 1 else 'lines'} {listed(row['lines'], 30)} "
                f"can carry at most {offered * network.load_factor:,.10g}."
            )
            remedy = (
                f"Raise max_trips (in {SETTINGS_FILE}, lines.csv or fleet.csv), allow larger vehicles, "
                "or loosen service.hold, service.headways or service.load_factor."
            )
            problems.append(Problem(text, remedy))
    if problems:
        raise NoPlanError(*problems)
