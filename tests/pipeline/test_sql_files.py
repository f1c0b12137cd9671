"""`busplan sql --file`."""

from pathlib import Path

import pytest

import busplan
from busplan.pipeline.sql_files import run_sql_file
from busplan.warehouse import SQL
from tests.studies import TRIPS, command, contents, good_trips, write_study

# Between them, these run every file. A file for another kind of counts or setting needs a case here.
SETTINGS = [{}, {"demand.od": "alp"}]
# Those of cleaning and of the timetable are run on tables in memory, by the tests of those packages.
FILES = sorted(set(SQL.glob("*/*.sql")) - {*SQL.glob("*_cleaning/*.sql"), *SQL.glob("*_timetable/*.sql")})


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    header, *rows = (TRIPS + good_trips(3)).splitlines()
    counts = "\n".join([f"{header},vehicle_id", *(f"{row},bus {number // 3}" for number, row in enumerate(rows))])
    study = write_study(tmp_path_factory.mktemp("finished") / "study", counts)
    busplan.run(study)
    return study


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_every_file_runs_against_a_finished_month(finished, path):
    for overrides in SETTINGS:
        try:
            assert run_sql_file(finished, path, overrides=overrides).width
            return
        except busplan.InputError as refusal:
            assert "is not run" in str(refusal)
    pytest.fail("No case runs this file.")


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
        ("odd", {}, "It has alp_od, "),
        ("nowhere/od.sql", {}, "cannot be read"),
        ("alp_od", {}, "is not run on these counts"),
        ("od", {"period": "night"}, "morning"),
        ("od", {"query": "from ride"}, "Tables: rides, stop_counts"),
    ],
)
def test_what_cannot_be_run_is_explained(finished, file, named, said):
    with pytest.raises(busplan.InputError, match=said):
        run_sql_file(finished, Path(file), **named)
