"""Which months a run plans, and what it leaves alone."""

import datetime as dt
import json
import logging
import shutil

import polars as pl
import pytest

import busplan
from busplan.pipeline.runs import Run, due_month
from busplan.reading import counts
from tests.studies import contents


def pending(folder):
    run = Run.of(folder, None, None, None)
    run.find_jobs(folder)
    return [job.month for job in run.jobs]


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("file", "old", "new", "months"),
    [
        ("study.toml", "[service]", "# A remark\n[service]", []),
        ("study.toml", "min_trips = 2", "min_trips = 3", ["2026-11"]),
        ("study.toml", "[service]", "[timetable]\nleast_layover_minutes = 9\n[service]", ["2026-11"]),
        ("study.toml", "[service]", '[timetable]\nagency_name = "Town"\n[service]', []),
        ("fleet.csv", "60,2", "60,9", ["2026-11"]),
        ("lines.csv", "A,60", "A,65", ["2026-11"]),
        ("counts/2026-10/counts.csv", "s1,40", "s1,41", ["2026-10"]),
        ("counts/2026-10/counts.csv", "s1", "s1", []),
    ],
)
@pytest.mark.slow
def test_what_a_change_replans(history, file, old, new, months):
    edit(history / file, old, new)
    assert pending(history) == months


KEEP_TODAYS = "line,from,to,trips_change\n"


def test_decisions_belong_to_their_month_alone_and_solve_no_model_again(history, caplog):
    (history / "decisions").mkdir()
    (history / "decisions/2026-10.csv").write_text(KEEP_TODAYS)
    assert pending(history) == ["2026-10"]
    decided = (history / "decisions/2026-10.csv").rename(history / "decisions/2026-11.csv")
    with caplog.at_level(logging.INFO, "busplan"):
        assert busplan.run(history) == [history / "results/2026-11"]
    done = {record.getMessage().partition(": ")[2] for record in caplog.records}
    assert "publish" in done
    assert not done & {"read counts", "OD matrix", "solve and check loads"}
    assert pending(history) == []
    decided.write_text(KEEP_TODAYS.replace("\n", ",note\n"))
    assert pending(history) == ["2026-11"]
    decided.unlink()
    assert pending(history) == ["2026-11"]


@pytest.mark.parametrize(
    ("names", "said"),
    [
        (["changes.csv"], "decisions/changes.csv: this is not named for a month that has counts"),
        (["2026-12.csv"], "such as decisions/2026-11.csv"),
        (["2026-11.numbers"], "Save it as CSV or xlsx"),
        (["2026-11.csv", "2026-11.xlsx"], "all claim to be the decisions of 2026-11"),
    ],
)
def test_decisions_that_would_never_be_applied_are_refused(history, names, said):
    (history / "decisions/drafts").mkdir(parents=True)
    for name in ("README.md", "~$2026-11.xlsx", "drafts/2026-11.csv"):
        (history / "decisions" / name).write_text("")
    assert busplan.run(history) == []
    for name in names:
        (history / "decisions" / name).write_text(KEEP_TODAYS)
    with pytest.raises(busplan.InputError, match=said):
        busplan.run(history)


def test_a_late_survey_is_planned_and_the_rest_is_untouched(history):
    shutil.copytree(history / "counts/2026-11", history / "counts/2026-08")
    (history / "counts/2026-12").mkdir()
    before = contents(history)
    assert busplan.run(history) == [history / "results/2026-08"]
    assert before.items() <= contents(history).items()
    assert busplan.run(history) == []


def test_one_bad_month_does_not_hold_back_the_others(history):
    old = contents(history / "results/2026-10")
    edit(history / "counts/2026-10/counts.csv", "s1,40", "s1,-40")
    edit(history / "counts/2026-11/counts.csv", "s1,40", "s1,44")
    (history / "counts/December.csv").write_text("x")
    with pytest.raises(busplan.InputError) as raised:
        busplan.run(history)
    assert "counts/2026-10/counts.csv, row 2" in str(raised.value)
    assert "counts/December.csv: this is not a month's folder" in str(raised.value)
    assert contents(history / "results/2026-10") == old
    assert pending(history) == ["2026-10"]


@pytest.mark.slow
def test_a_new_fleet_does_not_read_the_counts_again_and_changes_no_result(history, tmp_path, monkeypatch):
    edit(history / "fleet.csv", "60,2", "60,3")
    fresh = shutil.copytree(history, tmp_path / "fresh")
    shutil.rmtree(fresh / "results/.cache")
    busplan.run(fresh)
    monkeypatch.setattr(counts, "open_reader", None)
    busplan.run(history)
    for table in ("od", "constraints", "plan", "loads", "checks", "rejects", "service"):
        assert busplan.query(history, f"from {table} order by all").equals(
            busplan.query(fresh, f"from {table} order by all")
        )


def test_a_rerun_keeps_the_checks_of_unchanged_tables_and_checks_changed_ones(history):
    checks = busplan.query(history, "from checks order by all")
    edit(history / "study.toml", "[service]", "[service]\nload_factor = 0.9")
    assert len(busplan.run(history)) == 1
    assert busplan.query(history, "from checks order by all").equals(checks)
    edit(history / "fleet.csv", "60,2", "60,-2")
    with pytest.raises(busplan.InputError, match=r"fleet\.csv, row \d, column buses"):
        busplan.run(history)


def test_other_reading_settings_do_read_the_counts_again(history):
    edit(history / "study.toml", "[service]", "[counts]\ntotals = true\n[service]")
    (folder,) = busplan.run(history)
    assert pl.read_parquet(folder / "od.parquet")["riders"].sum() == pytest.approx(165)


def test_a_month_far_from_the_one_before_is_flagged(history):
    expected = "morning has 1,240 riders counted, against 840 in 2026-10"
    published = busplan.query(history, "from checks where name = 'the month is like the one before'")
    checked = busplan.check(history).filter(name="the month is like the one before")
    assert expected in published["examples"][0][0]
    assert expected in checked["examples"][0][0]


def test_the_manifest_says_what_a_month_was_made_from(history):
    manifest = json.loads((history / "results/2026-11/manifest.json").read_text())
    assert manifest["format_version"] == 1
    assert set(manifest["inputs"]) == {"study.toml", "fleet.csv", "lines.csv", "counts/2026-11/counts.csv"}
    assert manifest["settings"]["solver"].items() >= {"gap": 0.001, "time_limit_seconds": 120}.items()
    assert set(manifest["files"]) == set(contents(history / "results/2026-11"))


def test_a_study_with_no_counts_is_refused(worked):
    shutil.rmtree(worked / "counts/2026-11")
    with pytest.raises(busplan.InputError, match="there are no counts"):
        busplan.run(worked)


def test_a_folder_that_is_not_ours_is_never_replaced(worked):
    (worked / "results/2026-11").mkdir(parents=True)
    (worked / "results/2026-11/thesis.txt").write_text("mine")
    with pytest.raises(busplan.InputError, match="not a result of busplan"):
        busplan.run(worked)
    assert contents(worked / "results/2026-11") == {"thesis.txt": b"mine"}


def test_a_month_that_lost_a_table_is_planned_again(history):
    (history / "results/2026-10/od.parquet").unlink()
    assert pending(history) == ["2026-10"]


@pytest.mark.parametrize(("timezone", "due"), [("UTC", "2026-11"), ("Europe/Istanbul", "2026-12")])
def test_the_month_that_is_due_goes_by_the_local_clock(timezone, due):
    assert due_month(dt.datetime(2026, 12, 31, 22, tzinfo=dt.UTC), timezone, 1) == due
