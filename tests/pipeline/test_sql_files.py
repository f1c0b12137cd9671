"""`busplan sql --file`."""

from pathlib import Path

import pytest

import busplan
from busplan.pipeline.job import Job
from busplan.pipeline.runner import advance
from busplan.pipeline.sql_files import RUNNABLE, run_sql_file
from busplan.pipeline.steps import STEPS
from busplan.results.history import VIEWS
from busplan.study.folder import Study
from busplan.warehouse import SQL, statement, watching
from tests.studies import CASES, TRIPS, command, contents, good_trips, write_study

# A file for another setting needs a case here.
SETTINGS = [{}, {"demand.od": "alp"}]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    header, *rows = (TRIPS + good_trips(3)).splitlines()
    counts = "\n".join([f"{header},vehicle_id", *(f"{row},bus {number // 3}" for number, row in enumerate(rows))])
    october = {"counts/2026-10/counts.csv": counts.replace("2026-11", "2026-10")}
    october["decisions/2026-10.csv"] = "line,from,to,trips_change,vehicle_type\nA,06:00,09:00,0,bus\n"
    study = write_study(tmp_path_factory.mktemp("finished") / "study", counts, files=october)
    busplan.run(study)
    return study


def test_every_file_is_reached_and_runs_there(finished, tmp_path):
    """In one pass for each setting, at the points where `--file` would stop."""
    widths = {view: run_sql_file(finished, Path(view)).width for view in VIEWS}

    def run_it(connection, name, values):
        widths[name] = connection.sql(statement(name), params=values or None).pl().width

    for number, overrides in enumerate(SETTINGS):
        job = Job.of(Study.open(finished, overrides), "2026-11", finished / "results", tmp_path / str(number), STEPS)
        # With a scratch folder in place, no step is taken from the cache.
        job.scratch.mkdir(parents=True)
        with watching(run_it):
            advance(job, until="look back at changes")
    # Cleaning runs its files only on counts that need them, and the feed's need a feed.
    needing_more = {path.stem for folder in ("0_cleaning/", "8_timetable/feed_") for path in SQL.glob(f"{folder}*.sql")}
    assert {name for name in widths if widths[name]} | needing_more == set(RUNNABLE)


@pytest.mark.parametrize("name", ["repeated_rows", "counted_stops", "violations", "turns", "advice_violations"])
def test_a_file_of_any_step_runs_against_a_finished_month(finished, name):
    assert run_sql_file(finished, Path(name)).width


def test_a_file_of_cleaning_runs_on_a_study_that_needs_it():
    assert run_sql_file(CASES / "timetable/frequencies", Path("schedule"))["trips"].min() > 0


def test_a_file_gives_what_was_published_for_the_month_named(history):
    before = contents(history)
    for month in ("2026-10", "2026-11"):
        published = busplan.query(history, f"select origin, destination, riders from od where month = '{month}'")
        rows = run_sql_file(history, Path("od"), month=month).select(published.columns)
        assert {row[:2]: row[2] for row in rows.rows()} == pytest.approx({row[:2]: row[2] for row in published.rows()})
    assert contents(history) == before


def test_the_period_named_is_the_one_run(study):
    counts = (
        TRIPS + good_trips(3) + good_trips(2, start="17:00", end="17:30", date="2026-11-03").replace("good", "late")
    )
    folder = study(counts, periods='[periods]\nmorning = "06:00-09:00"\nevening = "16:00-19:00"\n')
    for period, riders in ((None, 30), ("evening", 20)):
        assert run_sql_file(folder, Path("od"), period=period)["riders"].sum() == pytest.approx(riders)


def test_an_edited_copy_or_a_query_has_the_files_tables_and_values(finished, tmp_path):
    (tmp_path / "patterns.sql").write_text("-- Not $this.\nselect $scale * count(*) as twice from counted_patterns")
    done = command("sql", finished, "--file", tmp_path / "patterns.sql", "--set", "demand.scale=2", "--format", "csv")
    assert done.stdout.split() == ["twice", "2.0"]
    assert "published from other files or settings" in done.stderr
    assert run_sql_file(finished, Path("rides"), "select sum(boardings) from stop_counts").item() == 30


@pytest.mark.parametrize(
    ("file", "named", "said"),
    [
        ("odd", {}, "Name one of advice_violations, alp_od, "),
        ("new_calls", {}, "no file of a month's steps"),
        ("nowhere/od.sql", {}, "cannot be read"),
        ("alp_od", {}, "is not run on these counts"),
        ("od", {"period": "night"}, "morning"),
        ("od", {"query": "from ride"}, "Tables: rides, stop_counts"),
    ],
)
def test_what_cannot_be_run_is_explained(finished, file, named, said):
    with pytest.raises(busplan.InputError, match=said):
        run_sql_file(finished, Path(file), **named)
