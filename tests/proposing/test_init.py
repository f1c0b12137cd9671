import tomllib
import zipfile

import polars as pl
import pytest
import xlsxwriter
from typer.testing import CliRunner

from busplan import InputError
from busplan.cli import app
from busplan.proposing.proposal import propose_study
from busplan.study.settings import Settings
from tests.cleaning.test_whole_trips import RIDERSHIP, ridership
from tests.proposing import agencies, depot
from tests.proposing.depot import MEANS, PLAIN, TRIPS, assert_plans_the_depot, planned_service, said
from tests.reading.test_exports import EXPORTS, RIGHT
from tests.reading.test_standards import GTFS
from tests.studies import FLEET, Planned, contents

ONS, OFFS = pl.col("boardings"), pl.col("alightings")
SHAPES = {
    "single trips": PLAIN,
    "shuffled rows": PLAIN.sample(fraction=1, shuffle=True, seed=0),
    "a column for each door": PLAIN.with_columns(
        on_front=ONS - ONS // 3, on_rear=ONS // 3, off_front=OFFS // 4, off_rear=OFFS - OFFS // 4
    ).drop("boardings", "alightings"),
    "a door log": depot.door_log(TRIPS),
    "means": MEANS,
    "totals": MEANS.with_columns(ONS * 6, OFFS * 6).drop("load", "trips").rename({"boardings": "total_ons"}),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_kind_of_export_is_planned_as_proposed(init, tmp_path, shape):
    init(SHAPES[shape])
    assert_plans_the_depot(tmp_path / "study")


# What a case's own study.toml lacks, on purpose.
MENDED = {
    "totals_taken_for_means": {"counts": {"totals": True}},
    "unmapped_day_type": {"counts": {"filter": {"day_type": "Weekday"}}},
}


@pytest.mark.parametrize("name", [*RIGHT, *MENDED])
def test_the_cases_of_exports_get_the_settings_that_give_their_figures(name):
    """tests/reading/test_exports.py plans each case with those settings."""
    proposal = propose_study([path for path in (EXPORTS / name).iterdir() if path.suffix != ".toml"], "depot")
    assert not [
        line for line in said(proposal, "Before") if not line.startswith(("The hours", "Whether", "Your rules"))
    ]
    proposed = tomllib.loads(proposal.texts["study.toml"].replace("HH:MM-HH:MM", "06:00-09:00"))
    expected = tomllib.loads((EXPORTS / name / "study.toml").read_text()) | MENDED.get(name, {})
    columns = proposed["counts"]["columns"]
    proposed["counts"]["columns"] = {ours: theirs for ours, theirs in columns.items() if theirs not in (ours, "")}
    proposed, expected = Settings.model_validate(proposed), Settings.model_validate(expected)
    assert (proposed.files, proposed.counts) == (expected.files, expected.counts)
    assert [*proposed.periods.values()] == [*expected.periods.values()]
    assert not [ours for ours, theirs in columns.items() if not theirs and ours != "direction"]


def test_ridership_is_planned_over_its_own_hours_on_weekdays(init, tmp_path):
    rows = RIDERSHIP + ridership("6:00:00,9:00:00")
    _, settings = init({name: text.encode() for name, text in (GTFS | {"ridership.txt": rows}).items()})
    assert [*settings["periods"].values()] == ["06:00-09:00"]
    assert planned_service(tmp_path / "study")["boardings"].to_list() == [5]


def test_ridership_alone_asks_for_a_feed(init):
    proposal, _ = init({"ridership.txt": (RIDERSHIP + ridership("6:00:00,9:00:00")).encode()})
    assert "put a GTFS feed" in "".join(said(proposal, "Before"))
    assert "lines.csv" not in proposal.texts


def tides(counts):
    trip = {"service_date": "date", "trip_id_performed": "trip_id"}
    ends = {"actual_trip_start": "trip_start", "actual_trip_end": "trip_end"}
    performed = PLAIN.select("vehicle_id", **trip, **ends, route_id="line", direction_id="direction").unique()
    visits = TRIPS.with_columns(**trip, trip_stop_sequence="stop_sequence", event_timestamp="stop_time")
    key = [*trip, "trip_stop_sequence", "stop_id"]
    events = pl.concat(
        visits.filter(riders > 0).select(*key, "event_timestamp", event_type=pl.lit(kind), event_count=riders)
        for kind, riders in (("Passenger boarded", ONS), ("Passenger alighted", OFFS))
    ).with_row_index("passenger_event_id")
    rows = events if counts == "passenger_events" else visits.select(*key, boarding_1=ONS, alighting_1=OFFS)
    return {"trips_performed.csv": performed, f"{counts}.csv": rows}


def test_a_feed_that_lacks_a_file_is_refused_and_nothing_is_written(init, tmp_path):
    with pytest.raises(InputError, match="no trips_performed file"):
        init({"passenger_events.csv": tides("passenger_events")["passenger_events.csv"]})
    assert not (tmp_path / "study").exists()


@pytest.mark.parametrize("counts", ["stop_visits", "passenger_events"])
def test_tides_needs_no_mapping(init, tmp_path, counts):
    proposal, settings = init(tides(counts))
    assert ("counts" in settings, settings["service"]["layover_share"]) == (False, "counted")
    assert said(proposal, "Wrote")[0].startswith("Counts: TIDES")
    assert_plans_the_depot(tmp_path / "study")


@pytest.mark.parametrize("table", [PLAIN, MEANS, depot.door_log(TRIPS)])
def test_meaningless_names_are_left_for_the_user_to_map(init, table):
    proposal, settings = init(table.rename({name: f"F{index}" for index, name in enumerate(table.columns)}))
    needed = dict.fromkeys(["line", "stop_id"], "?")
    assert needed.items() <= settings["counts"]["columns"].items()
    assert said(proposal, "Before")[0].startswith("Map these columns: line, stop_id.")
    assert '"F0", "F1"' in said(proposal, "Before")[1]
    assert [*proposal.copies] == ["counts/2026-11/export 2026-11.csv"]


def test_columns_with_names_of_their_own_are_told_by_their_values_and_marked(init):
    names = {"direction": "VZ", "stop_sequence": "PN", "stop_id": "TSN", "boardings": "PU", "alightings": "DO"}
    proposal, settings = init(PLAIN.rename(names))
    assert names.items() <= settings["counts"]["columns"].items()
    assert len(said(proposal, "Check")) == len(names)


@pytest.mark.parametrize(
    ("load", "mapped"), [("load", "load"), (pl.col("load") * 2.5, ""), (pl.col("load") - ONS + OFFS, "load")]
)
def test_a_load_is_used_if_it_follows_the_riders_on_leaving_or_on_arrival(init, load, mapped):
    assert init(MEANS.with_columns(load=load))[1]["counts"]["columns"]["load"] == mapped


@pytest.mark.parametrize(
    "header",
    [
        "Betriebstag,Linie,Richtung,Fahrtnummer,Fahrzeug,Fahrtbeginn,Fahrtende,Lfd. Nr.,Haltestelle,Einsteiger,Aussteiger",
        "Tarih,Hat Kodu,Yön,Sefer No,Araç,Başlangıç,Bitiş,Sıra,Durak Kodu,Binen,İnen",
        "日期,线路,方向,班次,车辆,发车时间,到达时间,站序,站点编号,上车人数,下车人数",
    ],
)
def test_a_header_in_another_language_leaves_no_doubt(init, header):
    names = dict(zip(PLAIN.columns, header.split(","), strict=True))
    proposal, settings = init(PLAIN.rename(names))
    assert (settings["counts"]["columns"], said(proposal, "Check")) == (names, [])


@pytest.mark.parametrize("agency", agencies.HEADERS)
def test_other_agencies_headers(init, agency):
    assert agencies.faults(agency, init(agencies.export(TRIPS, agency))[1]) == []


def test_layovers_are_counted_where_vehicles_run_trips_in_turn(init, tmp_path):
    settings = init(PLAIN)[1]
    assert (settings["service"]["layover_share"], "timetable" in settings) == ("counted", False)
    assert set(planned_service(tmp_path / "study")["cycle_minutes"]) == {2 * (depot.RUNNING + depot.STANDING)}


def test_layovers_are_counted_from_a_feeds_blocks(init, tmp_path):
    day = TRIPS.filter(pl.col("date").dt.day() == 3).with_columns(route_id="line", time=pl.col("stop_time").dt.time())
    time = pl.col("time").dt.to_string("%T")
    feed = {
        "routes.txt": day.select("route_id", route_short_name="line", route_type=3).unique(),
        "trips.txt": day.select(
            "route_id", "trip_id", service_id=1, direction_id="direction", block_id="vehicle_id"
        ).unique(),
        "stop_times.txt": day.select("trip_id", "stop_id", "stop_sequence", arrival_time=time, departure_time=time),
        "stops.txt": day.select("stop_id", "stop_name").unique(),
        "calendar_dates.txt": b"service_id,date,exception_type\n1,20261103,1\n",
    }
    proposal, settings = init({"2026-11.csv": MEANS.drop("trips"), **feed})
    assert (settings["service"]["layover_share"], "lines.csv" in proposal.texts) == ("counted", False)
    assert set(assert_plans_the_depot(tmp_path / "study")["cycle_minutes"]) == {2 * (depot.RUNNING + depot.STANDING)}


@pytest.mark.parametrize(
    ("table", "setting"),
    [
        (PLAIN.with_columns(line=pl.format("{}{}", "line", "direction")).drop("direction"), "direction"),
        (PLAIN.with_columns(stop_code=pl.col("stop_id").shift(-1)).rename({"stop_id": "stop"}), "stop_id"),
        (
            PLAIN.with_columns(offs=OFFS + (pl.int_range(pl.len()) % 50 == 0)).rename({"alightings": "off"}),
            "alightings",
        ),
    ],
)
def test_a_guess_that_could_as_well_be_another_is_marked(init, table, setting):
    assert f"[counts.columns] {setting} = " in "".join(said(init(table)[0], "Check"))


def test_buses_may_change_line_where_the_counted_ones_do(init):
    """From 09:00 each bus runs the trips of one on the next line."""
    later = (pl.col("vehicle_id") - 301 + 4) % 12 + 301
    changing = PLAIN.with_columns(
        vehicle_id=pl.when(pl.col("trip_start").dt.hour() >= 9).then(later).otherwise("vehicle_id")
    )
    proposal, settings = init(changing)
    # Each bus turns five times, and changes line once.
    assert (settings["timetable"], "after 20% of" in proposal.texts["study.toml"]) == ({"change_metres": 400}, True)


def test_layovers_are_not_counted_from_one_trip_of_each_vehicle(init):
    assert "layover_share" not in init(PLAIN.with_columns(vehicle_id="trip_id"))[1]["service"]


def test_a_door_log_may_have_balanced_counts(init):
    log = depot.door_log(TRIPS).with_columns(pl.when(pl.col("trip_id") % 5 == 0).then(OFFS * 1.04).otherwise(OFFS))
    assert init(log)[1]["counts"]["door_log"]


def test_a_line_with_a_name_of_its_own_is_told_by_its_stops(init):
    assert init(PLAIN.rename({"line": "koridor"}))[1]["counts"]["columns"]["line"] == "koridor"


def test_cancelled_trips_are_mapped(init):
    assert init(PLAIN.with_columns(TripCanceled=0))[1]["counts"]["columns"]["cancelled"] == "TripCanceled"


def test_names_that_seem_the_wrong_way_round_stand_and_are_marked(init):
    proposal, settings = init(PLAIN.rename({"boardings": "offs", "alightings": "ons"}))
    assert settings["counts"]["columns"]["boardings"] == "ons"
    assert "are the two swapped" in "".join(said(proposal, "Check"))


@pytest.mark.parametrize("is_descending", [False, True])
def test_rows_sorted_by_stop_keep_their_names_and_ask_for_an_order(init, is_descending):
    proposal, settings = init(
        MEANS.drop("stop_sequence", "load").sort("line", "direction", "stop_id", descending=is_descending)
    )
    assert (settings["counts"]["columns"]["boardings"], "stop_order" in settings["counts"]) == ("boardings", False)
    assert "The order of the stops" in "".join(said(proposal, "Before"))


def test_one_kind_of_day_is_kept_and_the_choice_is_marked(init, tmp_path):
    sundays = MEANS.with_columns(ONS * 2, OFFS * 2, pl.col("load") * 2, Tipo=pl.lit("Domingo"))
    proposal, settings = init(pl.concat([sundays, MEANS.with_columns(Tipo=pl.lit("Laborable"))]))
    assert settings["counts"]["filter"] == {"Tipo": "Laborable"}
    assert 'GUESS, CHECK: one kind of row is planned; there is also "Domingo"' in proposal.texts["study.toml"]
    assert proposal.texts["lines.csv"] == "line,cycle_minutes\n7,\n12,\n46,\n"
    assert_plans_the_depot(tmp_path / "study")


def test_kinds_of_day_that_only_a_code_names_are_not_added_up(init):
    weekday = PLAIN.filter(pl.col("date").dt.day() == 3).drop("date", "vehicle_id")
    weekday = weekday.with_columns(pl.col("trip_start", "trip_end").dt.to_string("%T"), service_id=4)
    sunday = weekday.with_columns(pl.col("trip_id") + 1000, ONS // 2, OFFS // 2, service_id=5)
    proposal, settings = init(pl.concat([sunday, weekday]))
    assert settings["counts"]["filter"] == {"service_id": "4"}
    assert 'there is also "5"' in "".join(said(proposal, "Check"))


def test_a_workbook_with_a_cover_and_titles(init, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "Ridership November 2026.xlsx") as book:
        book.add_worksheet("Read me").write_column(0, 0, ["Ridership by stop", "Prepared by Planning"])
        sheet = book.add_worksheet("Data")
        sheet.write_row(0, 0, ["Ridership by stop", "Printed", "today"])
        for row, cells in enumerate([MEANS.rename({"line": "Rte", "boardings": "Avg On"}).columns, *MEANS.rows()], 3):
            sheet.write_row(row, 0, cells)
    proposal, _ = init({"Ridership November 2026.xlsx": None})
    assert [*proposal.copies] == ["counts/2026-11/Ridership November 2026.xlsx"]
    assert_plans_the_depot(tmp_path / "study")


def test_files_go_to_their_months_and_the_rest_is_named(init, tmp_path):
    october = PLAIN.with_columns(pl.col("date", "trip_start", "trip_end").dt.offset_by("-28d"))
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as both:
        both.writestr("a.csv", october.write_csv())
        both.writestr("b.csv", PLAIN.write_csv())
    others = {"buses.csv": b"Bus type,Capacity,Count\nsolo,70,20\n", "staff.csv": b"name,shift\nA,early\n"}
    proposal, settings = init({"both.zip": None, **others})
    assert {*proposal.copies} == {"counts/2026-10/a.csv", "counts/2026-11/b.csv", "fleet.csv"}
    assert settings["fleet"]["columns"] == {"vehicle_type": "Bus type", "capacity": "Capacity", "buses": "Count"}
    assert ["staff.csv" in line for line in said(proposal, "Left")] == [True]


def test_a_european_spreadsheet(init, tmp_path):
    text = MEANS.rename({"stop_name": "Arrêt libellé"}).write_csv(separator=";", decimal_comma=True)
    _, settings = init({"2026-11.csv": text.replace("Street", "Hôtel").encode("cp1252")})
    assert settings["files"]["encoding"] == "cp1252"
    assert_plans_the_depot(tmp_path / "study")


def test_users_text_stays_text(init, tmp_path):
    name = 'ons "x"\t[solver] # \\'
    lines = pl.col("line").replace({"7": "=1+1", "12": "Ç,2"})
    _, settings = init(MEANS.with_columns(lines).rename({"boardings": name}))
    assert settings["counts"]["columns"]["boardings"] == name
    assert '"=""=1+1"""' in (tmp_path / "study/lines.csv").read_text(encoding="utf-8")
    assert set(planned_service(tmp_path / "study")["line"]) == {"=1+1", "Ç,2", "46"}


def test_no_model_is_added_and_no_rule_that_todays_service_may_break(init):
    settings = init(MEANS)[1]
    assert settings.keys() == {"periods", "counts", "service"}
    assert settings["service"] == {"load_factor": 0.9}


@pytest.mark.parametrize("content", [b"", b"a,b\n", b"a\n1\n2\n", b"name,age\nA,3\nB,4\n", b"\x00\x01\x02"])
def test_a_file_with_no_counts_is_refused_by_name(init, tmp_path, content):
    with pytest.raises(InputError, match=r"export 2026-11\.csv"):
        init(content)
    assert not (tmp_path / "study").exists()


def test_a_quote_that_is_never_closed_is_named(init):
    with pytest.raises(InputError, match="quote"):
        init(b'"' + MEANS.write_csv().encode())


@pytest.mark.parametrize(
    ("form", "order", "asked"),
    [("%m/%d/%Y %R", "mdy", ""), ("%d/%m/%Y %R", "dmy", ""), ("%d/%m/%Y %RZ", "dmy", "timezone")],
)
def test_the_order_of_day_and_month_is_guessed_and_a_zone_is_asked_for(init, form, order, asked):
    proposal, settings = init(PLAIN.drop("date").with_columns(pl.col("trip_start", "trip_end").dt.strftime(form)))
    assert (settings["files"], [*proposal.copies]) == ({"date_order": order}, ["counts/2026-11/export 2026-11.csv"])
    assert ("timezone" in "".join(said(proposal, "Before"))) == bool(asked)


@pytest.mark.slow
def test_from_an_export_to_a_plan_and_nothing_is_overwritten(tmp_path):
    for day, rows in PLAIN.rename({"line": "RTE"}).group_by("date"):
        rows.write_csv(tmp_path / f"{day[0]}.csv")
    words = ["init", str(tmp_path / "depot"), "--from", *map(str, tmp_path.glob("*.csv"))]
    done = CliRunner().invoke(app, words, input="")
    assert done.exit_code == 0, done.exception
    assert 'line = "RTE"' in done.stdout
    assert "The fleet: in fleet.csv" in done.stdout.partition("only you can know")[2]
    (tmp_path / "depot/fleet.csv").write_text(FLEET)
    written = contents(tmp_path / "depot")
    assert (CliRunner().invoke(app, words).exception.exit_status, contents(tmp_path / "depot")) == (2, written)
    assert Planned(tmp_path / "depot").trips().keys() == {"7", "12", "46"}


WHOLE_TRIPS = TRIPS.group_by("date", "line", "direction", "trip_id", "trip_start", maintain_order=True).agg(
    ONS.sum(), pl.col("load").max()
)


@pytest.mark.parametrize(
    ("ons", "peak"), [("board_count", "max_load"), ("Passengers", "Max Passengers"), ("Einsteiger", "max. Besetzung")]
)
def test_a_row_for_each_trip_is_planned_as_proposed(init, tmp_path, ons, peak):
    _, settings = init(WHOLE_TRIPS.rename({"boardings": ons, "load": peak}))
    assert settings["counts"]["columns"]["peak_load"] == peak
    assert_plans_the_depot(tmp_path / "study")


def test_stops_under_an_unknown_name_are_not_taken_for_trips_by_their_largest_load(init):
    rows = PLAIN.with_columns(max_load=30).rename({"stop_id": "TSN", "stop_sequence": "Nr"})
    assert init(rows)[1]["counts"]["columns"]["stop_id"] == "TSN"


@pytest.mark.parametrize("rows", [PLAIN.drop("alightings"), WHOLE_TRIPS.drop("load")], ids=["stops", "trips"])
def test_boardings_alone_are_named_at_once_and_keep_their_month(init, rows):
    proposal, _ = init({"ons.csv": rows.with_columns(pl.col("date").dt.strftime("%m/%d/%Y"))})
    assert said(proposal, "Before")[0].startswith("Offs or loads: the counts seem to have boardings alone")
    assert list(proposal.copies) == ["counts/2026-11/ons.csv"]
    assert "no date" not in proposal.account


def test_the_size_of_the_bus_is_mapped_but_not_its_seats(init):
    columns = init(PLAIN.with_columns(Seats=40, BusType=pl.lit("12 m"), BusCapacity=80))[1]["counts"]["columns"]
    assert (columns["vehicle_type"], columns["capacity"]) == ("BusType", "BusCapacity")
