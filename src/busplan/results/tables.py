"""A period's plans as the result tables."""

import polars as pl

from busplan.demand.loads import check_loads
from busplan.findings import Findings
from busplan.results.model_tables import crowding_columns, goals_table, models_table
from busplan.results.reasons import Reasons, given_reasons
from busplan.results.schema import conform
from busplan.solving.inputs import current_types, load_network
from busplan.solving.loads import Loads
from busplan.solving.network import UNBOUNDED, Network, Plan
from busplan.solving.period import load_plans
from busplan.solving.scores import current_buses, own_buses
from busplan.study.settings import Settings
from busplan.warehouse import Tables, Warehouse


def tabulate(
    settings: Settings,
    month: str,
    period: str,
    is_given: bool,
    service: pl.DataFrame,
    fleet: pl.DataFrame,
    spread: pl.DataFrame,
    stops: pl.DataFrame,
    patterns: pl.DataFrame,
    stop_counts: pl.DataFrame,
    rides: pl.DataFrame,
    od: pl.DataFrame,
    pair_rows: pl.DataFrame,
    shared_rides: pl.DataFrame,
    counted_loads: pl.DataFrame,
    plan: pl.DataFrame,
    outcomes: pl.DataFrame,
    curves: pl.DataFrame,
    warehouse: Warehouse,
) -> Tables:
    network = load_network(settings, period, service, fleet, Findings(), spread)
    plans = load_plans(plan, network)
    goals_of = {model.name: model.goals for model in settings.all_models if not is_given}
    warehouse.put(shared_rides=shared_rides, counted_loads=counted_loads)
    counted = counted_loads.select("slot", current_riders=pl.col("riders").clip(0))
    slots = stop_counts.join(patterns.drop("line", "trips"), on="pattern_id")
    slots = slots.join(counted, on="slot", how="left").sort("slot")
    riders = {trips.tobytes(): trips for trips in (each.sum(axis=1) for each in plans.values())}
    on_board = {key: check_loads(warehouse, trips, network.current_trips) for key, trips in riders.items()}
    loads = {
        model: _loads(network, on_board[trips.sum(axis=1).tobytes()], slots, trips).with_columns(model=pl.lit(model))
        for model, trips in plans.items()
    }
    is_checked = settings.demand.check_loads and not is_given
    constraints = _constraints(warehouse, network, pair_rows, list(on_board.values()) * is_checked, slots)
    drawn = Loads(network, shared_rides, counted_loads) if is_checked else None
    names = dict(stops.select("stop_id", "stop_name").rows())
    reasons = Reasons(network, service, settings.service, pair_rows, drawn, names)
    by_model = []
    for model, trips in plans.items():
        rows = _lines(network, trips, loads[model], service).with_columns(model=pl.lit(model))
        held = (
            given_reasons(plan.filter(model=model)) if is_given else reasons.of(trips, goals_of.get(model, set()), rows)
        )
        by_model.append(rows.hstack(pl.DataFrame(held, ["held_by", "reason"], orient="row")))
    todays_types = current_types(service, fleet, settings.service.barred)
    lines = pl.concat(rows.hstack(todays_types) for rows in by_model)
    tables = {
        "od": od.sort("origin", "destination"),
        "constraints": constraints,
        "plan": plan,
        "goals": pl.concat(
            goals_table(network, trips, model, goals_of.get(model, set())) for model, trips in plans.items()
        ),
        "models": models_table(network, plans, outcomes, lines, [model.name for model in settings.models]),
        "loads": pl.concat(loads.values()),
        "lines": lines,
        "service": service.with_columns(
            min_trips=pl.Series(network.bounds.least),
            max_trips=pl.Series(network.bounds.most).clip(upper_bound=UNBOUNDED).replace(UNBOUNDED, None),
            max_capacity=pl.when(pl.Series(network.bounds.most < UNBOUNDED)).then(
                pl.Series(network.most_places * network.load_factor)
            ),
        ),
        "fleet": fleet.with_columns(
            planned_capacity=pl.col("capacity") * network.load_factor, period_minutes=network.minutes
        ),
        "rides": _rides(rides, slots),
        "spread": spread,
        "tradeoff": curves,
    }
    vehicles = pl.lit(service["counted_vehicles"].sum() or None, pl.Float64)
    tables["models"] = tables["models"].with_columns(counted_vehicles=vehicles)
    return {f"result_{name}": conform(name, rows, month=month, period=period) for name, rows in tables.items()}


def _loads(network: Network, on_board: pl.DataFrame, stops: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    trips = plan.sum(axis=1)
    offered = pl.DataFrame(
        {"line": network.lines, "trips": trips, "capacity": plan @ network.capacity * network.load_factor}
    )
    return (
        stops.join(on_board.select("slot", "riders"), on="slot", maintain_order="left")
        .join(offered, on="line", maintain_order="left")
        .with_columns(pl.col("trips", "capacity") * pl.col("share"))
    )


def _constraints(
    warehouse: Warehouse, network: Network, pair_rows: pl.DataFrame, loads: list[pl.DataFrame], stops: pl.DataFrame
) -> pl.DataFrame:
    """The pair rows and the load rows, pruned together. A line's load row is the least of its loads in the plans."""
    most = pl.DataFrame({"line": network.lines, "most": network.most_places * network.load_factor})
    segments = stops.select("slot", origin="stop_id", destination=pl.col("stop_id").shift(-1))
    needed = [each.select("line_no", "slot", riders=(pl.col("riders") / pl.col("share")).round(6)) for each in loads]
    peaks = [each.sort("slot").group_by("line_no").agg(pl.all().get(pl.col("riders").arg_max())) for each in needed]
    load_rows = (
        pl.concat(peaks or [pl.DataFrame(schema={"line_no": pl.UInt32, "slot": pl.Int32, "riders": pl.Float64})])
        .group_by("line_no")
        .agg(pl.all().get(pl.col("riders").arg_min()))
        .filter(pl.col("riders") > 0)
        .join(most.with_row_index("line_no", 1), on="line_no")
        .join(segments, on="slot")
        .sort("line")
        .select(
            "origin",
            "destination",
            constraint_id=pl.int_range(pl.len()) + pair_rows.height + 1,
            kind=pl.lit("load"),
            lines=pl.concat_list("line"),
            riders=pl.min_horizontal("riders", "most"),
            is_capped=pl.col("riders") > pl.col("most") + 1e-6,
        )
    )
    pair_rows = pair_rows.drop("is_kept", "dominated_by").with_columns(is_capped=False)
    warehouse.put(hard_rows=pl.concat([pair_rows, load_rows], how="diagonal_relaxed"))
    return warehouse.select("constraints")


def _rides(rides: pl.DataFrame, stops: pl.DataFrame) -> pl.DataFrame:
    origins = stops.select("direction", "pattern", from_slot="slot", origin_sequence="stop_sequence")
    destinations = stops.select(to_slot="slot", destination_sequence="stop_sequence")
    return rides.join(origins, on="from_slot").join(destinations, on="to_slot").sort("from_slot", "to_slot")


def _lines(network: Network, plan: Plan, loads: pl.DataFrame, service: pl.DataFrame) -> pl.DataFrame:
    # A pattern's load is scaled to the whole line's trips, so that it compares with the line's capacity.
    planned, today = ((pl.col(riders) / pl.col("share")).round(6) for riders in ("riders", "current_riders"))
    peaks = loads.group_by("line").agg(
        peak_load=planned.max(),
        peak_stop_id=pl.col("stop_id").get(planned.arg_max()),
        peak_direction=pl.col("direction").get(planned.arg_max()),
        current_peak_load=today.max(),
        current_peak_stop_id=pl.col("stop_id").get(today.arg_max()),
    )
    own = own_buses(network, plan).sum(axis=1)
    return (
        service.select("line", "current_trips", "is_counted", "cycle_minutes")
        .with_columns(
            trips=pl.Series(plan.sum(axis=1)),
            buses=pl.Series(own if network.whole_buses else network.cycle_minutes * plan.sum(axis=1) / network.minutes),
            whole_buses=pl.Series(own),
            capacity=pl.Series(plan @ network.capacity * network.load_factor),
            current_buses=pl.Series(current_buses(network)),
        )
        .hstack(crowding_columns(network, plan, by_line=True))
        .join(peaks, on="line", how="left", maintain_order="left")
        .with_columns(
            headway_minutes=network.minutes / pl.col("trips").replace(0, None),
            current_headway_minutes=network.minutes / pl.col("current_trips").replace(0, None),
            is_overloaded=(pl.col("peak_load") > pl.col("capacity") + 2e-6).fill_null(False),
        )
    )
