"""A month keeps the service under which it was counted. The counts are generated: every bus carries 10 riders."""

import json
import shutil

import pytest

import busplan
from busplan.pipeline.job import Job
from busplan.pipeline.runner import advance
from busplan.pipeline.steps import STEPS
from busplan.results.record import RECORD, study_as_published
from busplan.study.folder import Study
from tests.pipeline.test_months import edit, pending
from tests.studies import CASES, TRIPS, contents, good_trips, write_study

COUNTS = TRIPS + good_trips(1) + good_trips(1, line="B", stops="def").replace("good", "other")
LINES = "line,cycle_minutes,current_trips,max_trips\nA,60,8,\nB,60,,\n"
CORRECTED = "the month has the service that was first published"


def feed(trips):
    """A feed in which line B leaves so many times from 06:00."""
    starts = [f"{6 + number // 6:02}:{number % 6}" for number in range(trips)]
    calls = [
        f"t{start},{start}{at}:00,{start}{at}:00,{stop},{at}\n" for start in starts for at, stop in enumerate("def")
    ]
    return {
        "agency.txt": "agency_name,agency_url,agency_timezone\nTown,https://example.org,UTC\n",
        "routes.txt": "route_id,route_short_name,route_type\nB,B,3\n",
        "stops.txt": "stop_id,stop_name,stop_lat,stop_lon\nd,D,41,29\ne,E,41.01,29\nf,F,41.02,29\n",
        "calendar.txt": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\nall,1,1,1,1,1,1,1,20260101,20271231\n",
        "trips.txt": "route_id,service_id,trip_id,direction_id\n" + "".join(f"B,all,t{start},0\n" for start in starts),
        "stop_times.txt": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n" + "".join(calls),
    }


def put(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text)


def add_month(study, month):
    put(study / "counts" / month, {"counts.csv": COUNTS.replace("2026-11", month)})


def run_the_new_service(study):
    edit(study / "lines.csv", "A,60,8", "A,60,16")
    put(study / "gtfs", feed(3))


def riders(study, month="2026-11"):
    return dict(busplan.query(study, f"select line, boardings from service where month = '{month}'").rows())


def service(study, month="2026-11", column="current_trips"):
    """What a run would plan the month with, without the time that a whole run takes."""
    scratch = study.parent / "scratch"
    shutil.rmtree(scratch, ignore_errors=True)
    job = Job.of(Study.open(study), month, study / "results", scratch, STEPS)
    advance(job, until="today's service")
    return dict(job.table("service", "morning").select("line", column).rows())


def forget_the_record(study):
    """As an earlier release left the month: with the hashes of its inputs, and no copy."""
    shutil.rmtree(study / "results/2026-11" / RECORD)


@pytest.fixture(scope="module")
def published_once(tmp_path_factory):
    folder = write_study(tmp_path_factory.mktemp("record") / "town", COUNTS, lines=LINES)
    put(folder / "gtfs", feed(6))
    busplan.run(folder)
    assert riders(folder) == {"A": 80, "B": 60}
    return folder


@pytest.fixture
def town(published_once, tmp_path):
    return shutil.copytree(published_once, tmp_path / "town")


def test_the_new_service_is_for_later_months_also_when_the_counts_are_corrected(town, caplog):
    before = contents(town / "results")
    run_the_new_service(town)
    assert busplan.run(town) == []
    assert contents(town / "results") == before
    edit(town / "counts/2026-11/counts.csv", "a,10,0", "a,11,0")
    add_month(town, "2026-12")
    assert len(busplan.run(town)) == 2
    assert riders(town) == {"A": 88, "B": 60}
    assert riders(town, "2026-12") == {"A": 160, "B": 30}
    assert "the change to lines.csv and gtfs/ is for later months" in caplog.text
    assert busplan.query(town, f"from checks where name = '{CORRECTED}'").is_empty()
    assert pending(town) == []


def test_a_correction_says_which_riders_it_changed_and_goes_on_saying_so(town, caplog):
    put(town / "service/2026-11", {"lines.csv": LINES.replace("A,60,8", "A,60,9")})
    put(town / "service/2026-11/gtfs", feed(4))
    busplan.run(town)
    assert riders(town) == {"A": 90, "B": 40}
    assert "the month has 130 riders, and had 140" in caplog.text
    assert pending(town) == []
    shutil.rmtree(town / "service")
    assert pending(town) == []
    busplan.run(town, "2026-11")
    assert riders(town) == {"A": 90, "B": 40}
    assert busplan.query(town, f"from checks where name = '{CORRECTED}'")["examples"][0].to_list()[1:] == [
        'Line "B" in morning: 60 → 40 riders, 6 → 4 trips.',
        'Line "A" in morning: 80 → 90 riders, 8 → 9 trips.',
    ]


def test_an_earlier_month_can_be_corrected_and_a_stray_file_is_refused(history):
    put(history / "service/2026-10", {"lines.csv": "line,cycle_minutes\nA,65\nB,45\nC,90\n", "README.md": "Why"})
    assert pending(history) == ["2026-10"]
    put(history / "service/2026-10", {"line.csv": ""})
    with pytest.raises(busplan.InputError, match=r"service/2026-10/line\.csv: this is neither"):
        busplan.run(history)


def test_cycles_and_limits_reach_the_latest_plan_and_no_earlier_one(town):
    edit(town / "lines.csv", "A,60,8,", "A,70,8,12")
    assert pending(town) == ["2026-11"]
    assert service(town, column="max_trips")["A"] == 12
    add_month(town, "2026-12")
    assert pending(town) == ["2026-12"]
    assert service(town, column="cycle_minutes")["A"] == 60


@pytest.mark.parametrize("change", ["removed", "unreadable", "other columns", "zipped"])
def test_the_record_stands_whatever_becomes_of_the_studys_files(town, change):
    if change == "removed":
        (town / "lines.csv").unlink()
        shutil.rmtree(town / "gtfs")
    elif change == "unreadable":
        (town / "lines.csv").write_bytes(b"\0\1")
    elif change == "other columns":
        (town / "lines.csv").write_text("Hat,Sefer\nA,16\n")
        edit(town / "study.toml", "[periods]", '[lines.columns]\nline = "Hat"\ncurrent_trips = "Sefer"\n[periods]')
    else:
        put(town / "gtfs", feed(3))
        shutil.make_archive(town / "new", "zip", town / "gtfs")
        shutil.rmtree(town / "gtfs")
    assert pending(town) == []
    shutil.rmtree(town / "results/.cache")
    assert service(town) == {"A": 8, "B": 6}


def test_counts_that_come_late_take_the_service_of_the_next_month(town):
    run_the_new_service(town)
    add_month(town, "2026-10")
    assert service(town, "2026-10") == {"A": 8, "B": 6}


def test_a_month_that_lost_its_manifest_keeps_its_service(town):
    run_the_new_service(town)
    (town / "results/2026-11/manifest.json").unlink()
    assert service(town) == {"A": 8, "B": 6}


def test_a_published_month_gives_its_files_under_their_own_names(town):
    run_the_new_service(town)
    study = study_as_published(Study.open(town), town / "results/2026-11")
    assert study.table_file("lines").read_text() == LINES
    given = {source.name: source.path.read_text() for source in study.sources(study.gtfs_files())}
    assert given == {f"gtfs/{name}": text for name, text in feed(6).items()}
    manifest = json.loads((town / "results/2026-11/manifest.json").read_text())
    assert {f"{RECORD}/{name}" for name in ["lines.csv", *given]} < set(manifest["files"])


@pytest.mark.parametrize(
    "harm", [forget_the_record, lambda town: put(town / "results/2026-11" / RECORD, {"lines.csv": ""})]
)
def test_without_a_whole_copy_a_month_stays_and_is_never_planned_with_another_service(town, harm):
    harm(town)
    shutil.rmtree(town / "results/.cache")
    assert service(town) == {"A": 8, "B": 6}
    edit(town / "lines.csv", "A,60,8", "A,60,16")
    assert pending(town) == []
    with pytest.raises(busplan.InputError, match=r"lines\.csv: this is no longer the one .*\n.*in service/2026-11/"):
        service(town)
    put(town / "service/2026-11", {"lines.csv": LINES})
    assert service(town) == {"A": 8, "B": 6}


def test_a_month_of_the_first_release_takes_the_same_file_from_another_month(history):
    shutil.rmtree(history / "results/2026-11")
    shutil.copytree(CASES / "format_1/2026-11", history / "results/2026-11")
    (history / "lines.csv").write_text("line,cycle_minutes,current_trips\nA,99,20\n")
    assert service(history, column="cycle_minutes") == {"A": 60, "B": 45, "C": 90}


def test_a_file_that_changes_during_a_run_is_not_recorded(town, tmp_path):
    add_month(town, "2026-12")
    job = Job.of(Study.open(town), "2026-12", town / "results", tmp_path / "scratch", STEPS)
    advance(job, until=STEPS[-2].name)
    run_the_new_service(town)
    with pytest.raises(busplan.InputError, match=r"lines\.csv: it was changed while"):
        advance(job)
    assert not (town / "results/2026-12").exists()
