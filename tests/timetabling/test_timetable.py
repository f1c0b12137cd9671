"""`busplan timetable` from a study to its files. The feed is judged by a validator that shares no code with busplan."""

import io
import shutil
import zipfile
from itertools import pairwise

import polars as pl
import pytest

import busplan
from busplan import InputError
from tests.studies import CASES, MEANS, TRIPS, command, contents, means, write_study
from tests.timetabling.gtfs import errors

AGENCY = (
    '[timetable]\nagency_name = "Town Buses"\nagency_url = "https://example.org"\nagency_timezone = "Europe/Istanbul"\n'
)
PERIODS = '[periods]\nmorning = "06:00-09:00"\nnight = { time = "23:00-01:00", days = "tue" }\n'
FLEET = "vehicle_type,capacity,buses\nbus,50,3\nmidi,30,2\n"
STOPS = "stop_id,stop_name,stop_lat,stop_lon\n" + "".join(
    f"{stop},Stop {stop.upper()},41.0{at},29.0\n" for at, stop in enumerate("abcd")
)
SCRIPT = "</script><img src=x onerror=alert(1)>"


def counted(line, stops, riders, hour):
    """Two trips each way. Stops are 12 minutes apart going out, and 15 coming in."""
    rows = ""
    for direction, route, step in [("out", stops, 12), ("in", stops[::-1], 15)]:
        for start in (0, 10):
            times = [f"{hour}:{start + step * at:02}" for at in range(len(route))]
            for at, stop in enumerate(route):
                ons, offs = riders * (at == 0), riders * (at == len(route) - 1)
                rows += f"{line},{direction},2026-11-03,{line}{direction}{times[0]},{times[0]},{times[-1]},{at + 1},{stop},{ons},{offs},{times[at]}\n"
    return rows


COUNTS = (
    TRIPS.strip()
    + ",stop_time\n"
    + "".join(
        counted(line, stops, riders, hour)
        for hour in ("07", "23")
        for line, stops, riders in [("A", "abc", 110), (SCRIPT, "abd", 40)]
    )
)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("timetable") / "town"
    write_study(folder, COUNTS, AGENCY, FLEET, None, PERIODS, {"stops.csv": STOPS})
    busplan.run(folder)
    busplan.timetable(folder, folder.parent / "out", model="model_2")
    return folder


@pytest.fixture
def copy(town, tmp_path):
    return shutil.copytree(town, tmp_path / "town")


def departures(out):
    return pl.read_parquet(out / "departures.parquet")


def feed_table(path, name):
    return pl.read_csv(io.BytesIO(zipfile.ZipFile(path).read(f"{name}.txt")), infer_schema=False)


def planned(study, where="model = 'model_2'"):
    query = f"select period, line, vehicle_type, plan.trips from plan join models using (month, period, model) where {where} and plan.trips > 0"
    return set(busplan.query(study, query).rows())


def trips_of(rows):
    return set(rows.group_by("period", "line", "vehicle_type").len().rows())


def test_each_direction_has_exactly_the_plans_trips_and_no_bus_is_in_two_places(town):
    rows = departures(town.parent / "out")
    assert [trips_of(own) for own in rows.partition_by("direction")] == [planned(town)] * 2
    minutes = rows.select("direction", pl.col("end_minute") - pl.col("start_minute"), "layover_minutes", "time_source")
    # 54 minutes of running and a tenth make a cycle of 60.
    assert set(minutes.rows()) == {("out", 24, 3, "counts"), ("in", 30, 3, "counts")}
    for block in rows.sort("start_minute").partition_by("block"):
        assert block["vehicle_type"].n_unique() == block["line"].n_unique() == 1
        for one, other in pairwise(block.to_dicts()):
            assert one["end_minute"] + 3 <= other["start_minute"]
            assert one["last_stop_id"] == other["first_stop_id"] or one["period"] != other["period"]
    buses = pl.read_parquet(town.parent / "out/buses.parquet").filter(pl.col("buses") > 0)
    blocks = rows.group_by("period", "vehicle_type").agg(pl.col("block").n_unique())
    assert set(buses.select("period", "vehicle_type", "buses").rows()) == set(blocks.rows())


def test_the_feed_is_valid_and_has_the_departures_and_blocks(town):
    feed, rows = town.parent / "out/gtfs.zip", departures(town.parent / "out")
    assert errors(feed) == set()
    calls = feed_table(feed, "stop_times").join(feed_table(feed, "trips"), on="trip_id")
    for trip in rows.to_dicts():
        own = calls.filter(trip_id=str(trip["trip_id"]))
        minutes = [trip["start_minute"] + at * {"out": 12, "in": 15}[trip["direction"]] for at in range(3)]
        assert own["departure_time"].to_list() == [f"{minute // 60:02}:{minute % 60:02}:00" for minute in minutes]
        assert set(own.select("route_id", "block_id").rows()) == {(trip["line"], str(trip["block"]))}
    assert calls["departure_time"].max() > "24:00:00"
    assert feed_table(feed, "calendar").rows() == [("tue", *"0100000", "20261101", "20261231")]


def test_the_feed_given_back_has_the_plans_trips_and_times_as_todays(town, copy, tmp_path):
    (copy / "service/2026-11").mkdir(parents=True)
    shutil.copy(town.parent / "out/gtfs.zip", copy / "service/2026-11")
    busplan.run(copy)
    planned = departures(town.parent / "out")
    service = busplan.query(copy, "select period, line, current_trips, trips_source, cycle_minutes from service")
    for period, line, trips in planned.filter(direction="out").group_by("period", "line").len().rows():
        assert (period, line, trips, "gtfs", 60) in service.rows()

    shutil.rmtree(copy / "counts")
    rows = departures(busplan.timetable(copy, tmp_path / "out", model="today"))
    same = ["period", "line", "direction", "start_minute", "end_minute", "trip_id"]
    assert (rows.select(same).rows(), set(rows["time_source"])) == (planned.select(same).rows(), {"gtfs"})


def test_a_feed_gives_the_agency_the_times_and_what_was_not_counted(town, study, tmp_path):
    lines = f"line\nA\n{SCRIPT}\n"
    files = {"gtfs.zip": (town.parent / "out/gtfs.zip").read_bytes()}
    folder = study(
        MEANS + means("abc", (60, 0, 0), (0, 0, 60), 4, direction="north"),
        lines=lines,
        files=files,
        periods='[periods]\nmorning = { time = "06:00-09:00", days = "tue" }\n',
    )
    busplan.run(folder)
    out = busplan.timetable(folder, tmp_path / "out", model="model_2")
    rows = departures(out).with_columns(minutes=pl.col("end_minute") - pl.col("start_minute"))
    assert set(rows.select("line", "first_stop_id", "last_stop_id", "minutes", "time_source").rows()) == {
        ("A", "a", "c", 24, "gtfs"),
        ("A", "c", "a", 30, "gtfs"),
        (SCRIPT, "a", "d", 24, "gtfs"),
        (SCRIPT, "d", "a", 30, "gtfs"),
    }
    assert trips_of(rows.filter(first_stop_id="a")) == planned(folder)
    assert errors(out / "gtfs.zip") == set()
    assert feed_table(out / "gtfs.zip", "agency").row(0)[1:] == ("Town Buses", "https://example.org", "Europe/Istanbul")


def test_what_a_feed_lacks_is_named_and_left_empty(town, study, tmp_path, caplog):
    folder = study(
        MEANS + means("abc", (60, 0, 0), (0, 0, 60)), lines="line,cycle_minutes,current_trips\nA,66,\nB,44,3\n"
    )
    busplan.run(folder)
    out = busplan.timetable(folder, shutil.copytree(town.parent / "out", tmp_path / "out"), model="model_2")
    assert not (out / "gtfs.zip").exists(), "the earlier timetable's feed is gone"
    assert "missing_required_field" in errors(out / "gtfs_incomplete.zip")
    assert feed_table(out / "gtfs_incomplete.zip", "agency").row(0)[1:] == (None, None, None)
    assert feed_table(out / "gtfs_incomplete.zip", "stops")["stop_lat"].to_list() == [None] * 3
    for said in [
        "lacks agency_name, agency_url, agency_timezone",
        'coordinates of 2 terminals: "a", "c"',
        "estimated from the cycle",
        'is not in the feed: line "B"',
    ]:
        assert said in caplog.text
    rows = departures(out)
    assert trips_of(rows) == planned(folder)
    minutes = rows.select(
        "line", "direction", pl.col("end_minute") - pl.col("start_minute"), "layover_minutes", "time_source"
    )
    assert set(minutes.rows()) == {("A", "0", 30, 36, "cycle"), ("B", None, 40, 4, "cycle")}


def test_counts_with_a_row_for_each_trip_give_no_feed_and_say_so(study, tmp_path, caplog):
    counts = "date,line,direction,trip_start,trip_end,boardings,peak_load\n"
    counts += "".join(f"2026-11-03,7,{way},0{hour}:10,0{hour}:35,60,35\n" for way in ("out", "in") for hour in "678")
    folder = study(counts, AGENCY, lines=None)
    busplan.run(folder)
    out = busplan.timetable(folder, tmp_path / "out", model="today")
    assert (departures(out).height, (out / "gtfs.zip").exists()) == (6, False)
    assert 'no feed can be made for "7", whose counts have a row for each trip and no stops' in caplog.text
    assert "coordinates" not in caplog.text


def test_a_stop_on_the_way_with_no_coordinates_is_left_out(study, tmp_path, caplog):
    folder = study(COUNTS, AGENCY, lines=None, files={"stops.txt": STOPS.replace("41.01,29.0", ",")})
    busplan.run(folder)
    feed = busplan.timetable(folder, tmp_path / "out") / "gtfs.zip"
    assert (errors(feed), set(feed_table(feed, "stop_times")["stop_id"])) == (set(), set("acd"))
    assert 'leaves out 1 stop with no coordinates: "b".\nGive their stop_lat and stop_lon in stops.txt' in caplog.text


def test_the_command_says_when_whole_buses_are_more_than_the_fleet(study, tmp_path):
    # Each line takes 60 × 4 / 180 of a bus: under three together, but two each.
    counts = MEANS + "".join(means("ab", (60, 0), (0, 60), 3, line) for line in "AB")
    folder = study(
        counts.replace("B,0,1,a", "B,0,1,c"),
        fleet="vehicle_type,capacity,buses\nbus,50,3\n",
        lines="line,cycle_minutes\nA,60\nB,60\n",
    )
    busplan.run(folder)
    done = command("timetable", folder, "--out", tmp_path / "out", "--model", "model_2")
    assert done.returncode == 0, done.stderr
    assert "The fleet is short by 1 bus: model_2 takes 4 buses, of 3 owned." in done.stdout
    assert "this timetable takes 4 buses. Today's takes 2 by the same rules" in done.stdout


def test_a_month_in_format_1_gets_a_timetable(worked, tmp_path, caplog):
    shutil.copytree(CASES / "format_1", worked / "results")
    stops = pl.read_parquet(worked / "results/2026-11/stops.parquet").select(
        "stop_id", stop_lat=41 + pl.int_range(pl.len()) / 100, stop_lon=29.0
    )
    stops.write_csv(worked / "stops.csv")
    with (worked / "study.toml").open("a") as settings:
        settings.write("\n" + AGENCY)
    out = busplan.timetable(worked, tmp_path / "out", model="model_3")
    for own in departures(out).partition_by("line", "direction"):
        assert trips_of(own) == {row for row in planned(worked, "model = 'model_3'") if row[1] == own["line"][0]}
    assert errors(out / "gtfs.zip") == set()
    assert "stored without its running times" in caplog.text
    assert "has changed" not in caplog.text
    assert contents(worked / "results") == contents(CASES / "format_1")


def test_the_feeds_settings_plan_nothing_again_and_others_are_noticed(town, copy, tmp_path, caplog):
    settings = (copy / "study.toml").read_text()
    (copy / "study.toml").write_text(settings + "end_date = 2027-01-31\n")
    assert busplan.run(copy) == []
    (copy / "study.toml").write_text(settings + "[service]\nwhole_buses = true\n")
    (copy / "fleet.csv").write_text(FLEET.replace(",3", ",30"))
    out = busplan.timetable(copy, tmp_path / "out", model="model_2")
    assert '"service.whole_buses", "fleet.csv"' in caplog.text
    assert (out / "gtfs.zip").read_bytes() == (town.parent / "out/gtfs.zip").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"model": "best"}, 'no plan "best" for morning.\nName one of "model_1"'),
        ({"month": "2026-12"}, 'no plan for "2026-12"'),
        ({"results": "nowhere"}, "Plan a month with `busplan run`"),
        ({"overrides": {"service.min_trips": 3}}, "would change the plan"),
        ({"overrides": {"timetable.end_date": "2026-10-01"}}, "before it starts on 2026-11-01"),
        ({"overrides": {"timetable.agency_url": "town"}}, "timetable.agency_url"),
    ],
)
def test_refusals_write_nothing(town, tmp_path, arguments, said):
    with pytest.raises(InputError) as raised:
        busplan.timetable(town, tmp_path / "out", **arguments)
    assert said in str(raised.value)
    assert not (tmp_path / "out").exists()


def test_no_feed_of_the_users_is_replaced_and_no_damaged_month_is_used(copy, tmp_path):
    (tmp_path / "gtfs.zip").write_text("mine")
    for out, said in [
        (copy, "today's service"),
        (copy / "counts/x", "among the counts"),
        (tmp_path, "would be replaced"),
    ]:
        with pytest.raises(InputError, match=said):
            busplan.timetable(copy, out)
    (copy / "results/2026-11/plan.parquet").write_text("")
    with pytest.raises(InputError, match="damaged"):
        busplan.timetable(copy, tmp_path / "out")
