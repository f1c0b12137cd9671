"""The depot's single trips, as exports that lack a usual column or have a misleading one."""

import io

import polars as pl
import pytest
import xlsxwriter

from tests.cleaning.network import as_gtfs
from tests.proposing import depot
from tests.proposing.depot import PLAIN, TRIPS, assert_plans_the_depot, planned_service, said
from tests.studies import FLEET, refusal

ONS, OFFS = pl.col("boardings"), pl.col("alightings")


def test_a_stops_name_is_not_taken_for_a_blank_direction(init, tmp_path):
    side = pl.col("direction").replace_strict({0: "North", 1: "South"})
    rows = PLAIN.with_columns(Stop=pl.format("Street {} {}", "stop_id", side), direction=None)
    assert init(rows)[1]["counts"]["columns"]["direction"] == ""
    assert_plans_the_depot(tmp_path / "study")


def workbook(**sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        for name, rows in sheets.items():
            rows.write_excel(book, name)
    return content.getvalue()


@pytest.mark.parametrize(
    ("names", "setting"), [(["raw 3.11", "raw 4.11", "raw 5.11"], "raw *"), (["Tue", "Wed", "Thu"],) * 2]
)
def test_each_workbook_may_have_its_own_name_for_the_sheet(init, tmp_path, names, setting):
    days = dict(zip(names, PLAIN.sort("date", maintain_order=True).partition_by("date"), strict=True))
    files = {f"{number}.xlsx": workbook(**{name: days[name]}) for number, name in enumerate(names)}
    files["0.xlsx"] = workbook(**{names[0]: days[names[0]], "edited": days[names[0]].head(20)})
    assert init(files)[1]["counts"]["sheet"] == setting
    assert_plans_the_depot(tmp_path / "study")


def test_a_feed_gives_the_line_the_direction_and_the_times_of_its_trips(init, tmp_path):
    seconds = (pl.col("stop_time") - pl.col("date").cast(pl.Datetime)).dt.total_seconds()
    calls = TRIPS.filter(date=pl.col("date").min()).with_columns(
        route_id="r" + pl.col("line"), service_id=pl.lit("week"), bus="vehicle_id", time=seconds
    )
    feed = {name: text.encode() for name, text in as_gtfs(calls, folder="gtfs/").items()}
    rows = PLAIN.select("date", "trip_id", "stop_sequence", "stop_id", ONS, OFFS)
    proposal, _ = init({"apc.csv": rows, **feed})
    assert "Map these" not in proposal.account
    assert_plans_the_depot(tmp_path / "study")


@pytest.mark.parametrize("rows", [PLAIN, depot.door_log(TRIPS)], ids=["numbered stops", "a door log"])
def test_the_ons_and_the_offs_may_have_a_row_each(init, tmp_path, rows):
    parts = [rows.with_columns(Event=pl.lit(word), Qty=riders) for word, riders in (("Alight", OFFS), ("Board", ONS))]
    columns = init(pl.concat(parts).drop(ONS, OFFS))[1]["counts"]["columns"]
    assert (columns["on_or_off"], columns["riders"]) == ("Event", "Qty")
    assert_plans_the_depot(tmp_path / "study")


@pytest.mark.parametrize(
    ("heading", "share"),
    [("Occupancy %", 100 / 80), ("Occupancy", 100 / 150), ("load", 1 / 80)],
    ids=["by its heading", "a percent of a large bus", "a fraction"],
)
def test_a_load_that_is_a_share_of_the_places_is_refused(init, tmp_path, heading, share):
    load = (TRIPS["load"] * share).round(0 if share > 0.5 else 2)
    proposal, _ = init(PLAIN.drop("alightings").with_columns(load.alias(heading)))
    assert ("a percent" in "".join(said(proposal, "Check"))) == ("%" in heading)
    (tmp_path / "study/fleet.csv").write_text(FLEET)
    assert f"column {heading}: this seems to be a percent or a share" in refusal(tmp_path / "study")


def test_a_load_in_riders_comes_before_one_in_percent(init, tmp_path):
    init(PLAIN.drop("alightings").with_columns((TRIPS["load"] * 2).alias("Load %"), Aboard=TRIPS["load"]))
    assert planned_service(tmp_path / "study")["counted_alightings"].sum() == pytest.approx(
        sum(depot.morning_riders(TRIPS).values())
    )


def test_each_bus_may_number_its_own_trips(init, tmp_path):
    own_number = pl.col("trip_start").rank("dense").over("date", "vehicle_id")
    rows = TRIPS.with_columns(trip_id=own_number).drop("trip_start", "trip_end")
    assert "door_log" not in init(rows)[1].get("counts", {})
    assert_plans_the_depot(tmp_path / "study")
