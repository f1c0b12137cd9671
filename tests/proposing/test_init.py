import tomllib
import zipfile

import polars as pl
import pytest
import xlsxwriter

from busplan import InputError
from busplan.proposing.proposal import propose_study
from tests.proposing import agencies, depot
from tests.reading.test_exports import EXPECTED, EXPORTS, RIGHT, figures
from tests.reading.test_standards import GTFS
from tests.reading.test_whole_trips import RIDERSHIP, ridership
from tests.studies import FLEET, ROOT, Planned, command, contents

STARTER = (ROOT / "data/starter/study.toml").read_text(encoding="utf-8")
TRIPS = depot.trips()
MEANS = depot.means(TRIPS)
PLAIN = TRIPS.drop("stop_time", "stop_name", "stop_lat", "stop_lon", "load")
ONS, OFFS = pl.col("boardings"), pl.col("alightings")


@pytest.fixture
def init(tmp_path):
    """Proposes and writes a study from tables or bytes by file name, and gives the proposal and its settings."""

    def propose(files, starter=STARTER):
        files = files if isinstance(files, dict) else {"export 2026-11.csv": files}
        for name, content in files.items():
            if content is not None:
                (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.write_csv().encode())
        proposal = propose_study([tmp_path / name for name in files], starter)
        proposal.write(tmp_path / "study")
        return proposal, tomllib.loads((tmp_path / "study/study.toml").read_text(encoding="utf-8"))

    return propose


def planned_service(folder):
    """With no more than a user would add: the fleet, and what lines.csv asks for."""
    (folder / "fleet.csv").write_text(FLEET)
    if (lines := folder / "lines.csv").exists():
        asked = pl.read_csv(lines, infer_schema=False)
        answers = {"cycle_minutes": 120, "current_trips": depot.TRIPS_IN_PERIOD}
        asked.with_columns(**{name: answers[name] for name in asked.columns[1:]}).write_csv(lines)
    return Planned(folder).staged("service")


def assert_plans_the_depot(folder):
    service = planned_service(folder)
    assert dict(service.select("line", "boardings").rows()) == pytest.approx(depot.morning_riders(TRIPS), rel=0.001)
    assert set(service["current_trips"]) == {depot.TRIPS_IN_PERIOD}
    return service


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


@pytest.mark.slow
@pytest.mark.parametrize("name", [*RIGHT, "totals_taken_for_means", "unmapped_day_type"])
def test_the_cases_of_exports_need_no_setting_but_their_hours(tmp_path, name):
    proposal = propose_study([path for path in (EXPORTS / name).iterdir() if path.suffix != ".toml"], STARTER)
    assert not [line for line in proposal.unknowns if not line.startswith(("The hours", "Whether", "Your rules"))]
    proposal.texts["study.toml"] = proposal.texts["study.toml"].replace("HH:MM-HH:MM", "06:00-09:00")
    proposal.write(tmp_path / "study")
    assert figures(Planned(tmp_path / "study")) == EXPECTED


def test_ridership_is_planned_over_its_own_hours_on_weekdays(init, tmp_path):
    rows = RIDERSHIP + ridership("6:00:00,9:00:00")
    _, settings = init({name: text.encode() for name, text in (GTFS | {"ridership.txt": rows}).items()})
    assert [*settings["periods"].values()] == ["06:00-09:00"]
    assert planned_service(tmp_path / "study")["boardings"].to_list() == [5]


def test_ridership_alone_asks_for_a_feed(init):
    proposal, _ = init({"ridership.txt": (RIDERSHIP + ridership("6:00:00,9:00:00")).encode()})
    assert "put a GTFS feed" in "".join(proposal.unknowns)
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
    assert proposal.found[0].startswith("Counts: TIDES")
    assert_plans_the_depot(tmp_path / "study")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", [lambda counted: counted, depot.means, depot.door_log])
def test_values_alone_tell_the_columns(init, shape, seed):
    table = shape(depot.trips(seed))
    order = pl.Series(table.columns).shuffle(seed)
    names = {ours: f"F{index}" for index, ours in enumerate(order)}
    columns = init(table.select(*order).rename(names))[1]["counts"]["columns"]
    assert columns.items() <= names.items()
    assert names.keys() - columns.keys() <= {"vehicle_id"}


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
    assert (settings["counts"]["columns"], proposal.doubts) == (names, [])


@pytest.mark.slow
@pytest.mark.parametrize("agency", agencies.HEADERS)
def test_other_agencies_headers(init, agency):
    assert agencies.faults(agency, init(agencies.export(TRIPS, agency))[1]) == []


def test_layovers_are_counted_where_vehicles_run_trips_in_turn(init, tmp_path):
    assert init(PLAIN)[1]["service"]["layover_share"] == "counted"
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
        (
            PLAIN.with_columns(F1=pl.col("stop_id").shift(-1).over("trip_id", "date")).rename({"stop_id": "F2"}),
            "stop_id",
        ),
        (PLAIN.with_columns(F1=OFFS + (pl.int_range(pl.len()) % 50 == 0)).rename({"alightings": "F2"}), "alightings"),
    ],
)
def test_a_guess_that_could_as_well_be_another_is_marked(init, table, setting):
    assert f"[counts.columns] {setting} = " in "".join(init(table)[0].doubts)


def test_layovers_are_not_counted_from_one_trip_of_each_vehicle(init):
    assert "layover_share" not in init(PLAIN.with_columns(vehicle_id="trip_id"))[1]["service"]


def test_a_door_log_may_have_balanced_counts(init):
    log = depot.door_log(TRIPS).with_columns(pl.when(pl.col("trip_id") % 5 == 0).then(OFFS * 1.04).otherwise(OFFS))
    assert init(log)[1]["counts"]["door_log"]


def test_counts_win_over_names_that_are_the_wrong_way_round(init):
    proposal, settings = init(PLAIN.rename({"boardings": "offs", "alightings": "ons"}))
    assert settings["counts"]["columns"]["boardings"] == "offs"
    assert "its name says offs" in "".join(proposal.doubts)


def test_one_kind_of_day_is_kept_and_the_choice_is_marked(init, tmp_path):
    sundays = MEANS.with_columns(ONS * 2, OFFS * 2, pl.col("load") * 2, Tipo=pl.lit("Domingo"))
    proposal, settings = init(pl.concat([sundays, MEANS.with_columns(Tipo=pl.lit("Laborable"))]))
    assert settings["counts"]["filter"] == {"Tipo": "Laborable"}
    assert 'GUESS, CHECK: one kind of row is planned; there is also "Domingo"' in proposal.texts["study.toml"]
    assert proposal.texts["lines.csv"] == "line,cycle_minutes\n7,\n12,\n46,\n"
    assert_plans_the_depot(tmp_path / "study")


def test_kinds_of_day_that_only_a_code_names_are_not_added_up(init):
    weekday = PLAIN.filter(pl.col("date").dt.day() == 3).drop("date", "vehicle_id")
    weekday = weekday.with_columns(pl.col("trip_start", "trip_end").dt.to_string("%T"), F0=4)
    sunday = weekday.with_columns(pl.col("trip_id") + 1000, ONS // 2, OFFS // 2, F0=5)
    proposal, settings = init(pl.concat([sunday, weekday]))
    assert settings["counts"]["filter"] == {"F0": "4"}
    assert 'there is also "5"' in "".join(proposal.doubts)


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
    assert ["staff.csv" in line for line in proposal.left_out] == [True]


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


def test_the_rules_are_the_starters_and_no_model_is_added(init):
    starter = STARTER + '\n[[models]]\nname = "another"\npriorities = [{minutes = 1}]\n'
    settings, expected = init(MEANS, starter)[1], tomllib.loads(starter)
    assert not settings.keys() & {"note", "models"}
    assert settings["service"] == expected["service"]


@pytest.mark.parametrize("content", [b"", b"a,b\n", b"a\n1\n2\n", b"name,age\nA,3\nB,4\n", b"\x00\x01\x02"])
def test_a_file_with_no_counts_is_refused_by_name(init, tmp_path, content):
    with pytest.raises(InputError, match=r"export 2026-11\.csv"):
        init(content)
    assert not (tmp_path / "study").exists()


@pytest.mark.slow
def test_from_an_export_to_a_plan_and_nothing_is_overwritten(tmp_path):
    for day, rows in PLAIN.rename({"line": "RTE"}).group_by("date"):
        rows.write_csv(tmp_path / f"{day[0]}.csv")
    words = ["init", tmp_path / "depot", "--from", *tmp_path.glob("*.csv")]
    done = command(*words, input="")
    assert done.returncode == 0, done.stderr
    assert 'line = "RTE"' in done.stdout
    assert "The fleet: in fleet.csv" in done.stdout.partition("only you can know")[2]
    (tmp_path / "depot/fleet.csv").write_text(FLEET)
    written = contents(tmp_path / "depot")
    assert (command(*words).returncode, contents(tmp_path / "depot")) == (2, written)
    assert command("run", tmp_path / "depot", "--no-prefect").returncode == 0
