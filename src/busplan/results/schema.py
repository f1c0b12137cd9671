"""The result tables of format 1. Columns may be added; none is ever renamed, retyped or removed."""

import polars as pl

FORMAT_VERSION = 1

TYPES = {
    "text": pl.String(),
    "whole": pl.Int64(),
    "number": pl.Float64(),
    "flag": pl.Boolean(),
    "date": pl.Date(),
    "texts": pl.List(pl.String),
}


def _columns(**kinds: str) -> pl.Schema:
    return pl.Schema({"month": pl.String()} | {name: TYPES[kind] for name, kind in kinds.items()})


TABLES = {
    "od": _columns(period="text", origin="text", destination="text", riders="number"),
    "constraints": _columns(
        period="text", constraint_id="whole", kind="text", lines="texts", riders="number", origin="text",
        destination="text", is_kept="flag", dominated_by="whole", is_capped="flag",
    ),
    "plan": _columns(period="text", model="text", line="text", vehicle_type="text", trips="whole"),
    "goals": _columns(
        period="text", model="text", goal="text", vehicle_type="text", target="number", achieved="number",
        under="number", over="number",
    ),
    "models": _columns(
        period="text", model="text", priorities="text", status="text", gap="number", trips="whole",
        bus_minutes="number", buses="number", whole_buses="whole", fits_fleet="flag", overloaded_lines="whole",
        seconds="number", buses_owned="whole", buses_short="number", unmet_rows="whole",
        mean_wait_minutes="number", cost="number", trips_changed="number", pair_rows_buses="number",
        current_trips="number", current_buses="number", current_mean_wait_minutes="number",
        is_recommended="flag", excess_riders="number", crowded_share="number", current_excess_riders="number",
        current_crowded_share="number", counted_vehicles="number", total_gap="number", buses_bound="number",
        buses_for_todays_crowding="number",
    ),
    "loads": _columns(
        period="text", model="text", line="text", direction="text", pattern="text", stop_sequence="whole",
        stop_id="text", riders="number", capacity="number", trips="number", current_riders="number",
        running_minutes="number",
    ),
    "lines": _columns(
        period="text", model="text", line="text", trips="whole", headway_minutes="number", buses="number",
        whole_buses="whole", capacity="number", peak_load="number", peak_stop_id="text", peak_direction="text",
        is_overloaded="flag", held_by="text", reason="text", current_trips="number",
        current_headway_minutes="number", current_buses="number", current_peak_load="number",
        current_peak_stop_id="text", is_counted="flag", excess_riders="number", crowded_share="number",
        current_excess_riders="number", current_crowded_share="number", current_vehicle_type="text",
        current_type_source="text",
    ),
    "service": _columns(
        period="text", line="text", cycle_minutes="number", cycle_source="text", current_trips="number",
        trips_source="text", min_trips="whole", max_trips="whole", max_capacity="number", is_counted="flag",
        is_wholly_counted="flag",
        counted_trips="whole", uncounted_trips="whole", counted_boardings="number", counted_alightings="number",
        boardings="number", boardings_changed="number", alightings_changed="number", aboard_at_start="number",
        boarded_at_last_stop="number", layover_share="number", counted_layovers="whole", counted_vehicles="number",
        counted_dates="texts",
    ),
    "fleet": _columns(
        period="text", vehicle_type="text", capacity="whole", planned_capacity="number", buses="whole",
        period_minutes="whole",
    ),
    "rides": _columns(
        period="text", line="text", direction="text", pattern="text", origin_sequence="whole", origin="text",
        destination_sequence="whole", destination="text", riders="number",
    ),
    "spread": _columns(
        period="text", line="text", direction="text", pattern="text", trips="number", counted_trips="whole",
        boardings="number", mean_peak_load="number", sd_peak_load="number", counted_weight="number", source="text",
        skew="number",
    ),
    "tradeoff": _columns(
        period="text", within="text", mean_wait_minutes="number", excess_riders="number", buses="number",
    ),
    "look_back": _columns(
        period="text", model="text", line="text", planned_month="text", trips="whole", predicted_peak_load="number",
        peak_load="number", predicted_excess_riders="number", excess_riders="number", capacity="number",
        was_recommended="flag", planned_at="text",
    ),
    "counted_trips": _columns(
        date="date", period="text", line="text", direction="text", start_minute="number", boardings="number",
        peak_load="number", peak_stop_id="text",
    ),
    "advice": _columns(
        days="text", periods="texts", outcome="text", aim="text", budget="number", changes="whole",
        bus_minutes="number", current_bus_minutes="number", peak_buses="number", current_peak_buses="number",
        excess_riders="number", current_excess_riders="number", mean_wait_minutes="number",
        current_mean_wait_minutes="number", counted_days="whole", pooled_months="texts", tested_days="whole",
        tested_excess_ratio="number", tested_wait_ratio="number", even_excess_ratio="number",
        even_wait_ratio="number", note="text",
    ),
    "service_changes": _columns(
        days="text", period="text", line="text", rank="whole", current_trips="number", trips_change="whole",
        current_vehicle_type="text", vehicle_type="text", current_headway_minutes="number", headway_minutes="number",
        bus_minutes_change="number", excess_riders_change="number", wait_minutes_change="number", reason="text",
    ),
    "advised_lines": _columns(
        days="text", period="text", line="text", current_trips="number", trips="number", current_vehicle_type="text",
        vehicle_type="text", current_places="whole", places="whole", current_buses="number", buses="number",
        current_peak_load="number", peak_load="number", current_excess_riders="number", excess_riders="number",
        overfull_share="number", fullness="number",
    ),
    "broken_rules": _columns(
        period="text", line="text", rule="text", current_trips="number", trips_to_mend="whole",
        bus_minutes_to_mend="number",
    ),
    "advice_look_back": _columns(
        days="text", planned_month="text", changes="whole", changes_made="whole", counted_days="whole",
        promised_excess_ratio="number", promised_wait_ratio="number", excess_ratio="number", wait_ratio="number",
        excess_ratio_to_run="number", wait_ratio_to_run="number",
    ),
    "counted_departures": _columns(
        date="date", period="text", line="text", direction="text", pattern="text", start_minute="number",
        end_minute="number", first_stop_id="text", last_stop_id="text", vehicle_id="text",
    ),
    "stops": _columns(stop_id="text", stop_name="text", stop_lat="number", stop_lon="number"),
    "checks": _columns(
        name="text", severity="text", passed="flag", rows_affected="whole", examples="texts", remedy="text",
        total="whole",
    ),
    "rejects": _columns(file="text", row="whole", reason="text", row_as_read="text"),
}  # fmt: skip


def conform(table: str, rows: pl.DataFrame, **constants: str) -> pl.DataFrame:
    """The table's columns, in order and in type, so that every month reads alike."""
    rows = rows.with_columns(**{name: pl.lit(value) for name, value in constants.items()})
    # Nine decimals hide the order in which threads added up, so that a rerun gives the same figures.
    return rows.select(TABLES[table].names()).cast(TABLES[table]).with_columns(pl.col(pl.Float64).round(9) + 0.0)
