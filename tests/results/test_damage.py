"""A published month after a full disk, a broken copy or an edit."""

import json
import random
import shutil

import polars as pl
import pytest

import busplan
from busplan.results.damage import find_damage
from tests.pipeline.test_months import pending
from tests.studies import CASES, command, contents


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def blank_the_rows(path):
    """The footer stays, so the file still opens."""
    path.write_bytes(b"PAR1" + bytes(200) + path.read_bytes()[204:])


def add_a_trip(path):
    pl.read_parquet(path).with_columns(pl.col("trips") + 1).write_parquet(path)


def without(key):
    return lambda path: path.write_text(json.dumps({k: v for k, v in json.loads(path.read_text()).items() if k != key}))


ANY_FILE = {"cut": cut, "empty": lambda path: path.write_bytes(b""), "missing": lambda path: path.unlink()}
ANY_TABLE = ANY_FILE | {"blank": blank_the_rows, "another": lambda path: shutil.copy(path.with_stem("od"), path)}
ANY_MANIFEST = ANY_FILE | {"list": lambda path: path.write_text("[]"), "no files": without("files"), "no time": without("created_at")}  # fmt: skip


@pytest.fixture
def format_1(worked):
    shutil.copytree(CASES / "format_1", worked / "results")
    shutil.copytree(worked / "counts/2026-11", worked / "counts/2026-12")
    return worked


@pytest.mark.parametrize(
    ("stored", "harm"),
    [*((stored, harm) for stored in ("history", "format_1") for harm in ANY_TABLE), ("history", "edited")],
)
def test_a_damaged_table_is_named_and_the_others_answer(request, stored, harm):
    study = request.getfixturevalue(stored)
    models = busplan.query(study, "from models order by all")
    assert "2026-11" not in pending(study)
    ANY_TABLE.get(harm, add_a_trip)(study / "results/2026-11/plan.parquet")
    assert busplan.query(study, "from models order by all").equals(models)
    for sql in ('select count(*) from "Plan"', "from binding_rows"):
        with pytest.raises(busplan.InputError, match=r"2026-11.plan\.parquet: it is .*\nUse `busplan run`"):
            busplan.query(study, sql)
    assert "2026-11" in pending(study)


@pytest.mark.parametrize("harm", ANY_MANIFEST)
def test_with_a_damaged_manifest_the_tables_answer_with_a_warning(history, caplog, harm):
    ANY_MANIFEST[harm](history / "results/2026-10/manifest.json")
    assert busplan.query(history, "select count(distinct month) from plan").item() == 2
    assert "manifest.json: it is" in caplog.text
    assert "busplan run" in caplog.text
    assert pending(history) == ["2026-10"]


def test_the_next_run_makes_damaged_months_again_and_keeps_notes(history):
    plans = busplan.query(history, "from plan order by all")
    (history / "results/2026-11/notes.txt").write_text("for the board")
    for name in ("2026-10/plan.parquet", "2026-11/manifest.json", ".cache/2026-10.steps.zip"):
        cut(history / "results" / name)
    done = command("run", history, "--no-prefect")
    assert done.returncode == 0
    assert "plan.parquet: it is damaged" in done.stderr
    assert busplan.query(history, "from plan order by all").equals(plans)
    assert (history / "results/2026-11/notes.txt").read_text() == "for the board"
    assert pending(history) == []


def test_a_kept_chart_script_that_was_cut_short_is_made_again(history):
    (kept,) = (history / "results/.cache").glob("vega*")
    whole = (history / "results/2026-11/report.html").stat().st_size
    cut(kept)
    (month,) = busplan.run(history, "2026-11")
    assert (month / "report.html").stat().st_size == pytest.approx(whole, rel=0.01)


@pytest.mark.parametrize("gone", ["counts/2026-10", "counts"])
def test_a_damaged_month_whose_counts_are_gone_is_named_and_left_alone(history, gone):
    shutil.rmtree(history / gone)
    cut(history / "results/2026-10/plan.parquet")
    before = contents(history)
    for attempt in (lambda: busplan.run(history), lambda: busplan.query(history, "from plan")):
        with pytest.raises(busplan.InputError, match=r"plan\.parquet: it is damaged.*counts of 2026-10 are gone"):
            attempt()
    assert busplan.query(history, "select count(distinct month) from models").item() == 2
    assert contents(history) == before


def test_a_whole_month_needs_no_counts(history):
    shutil.rmtree(history / "counts/2026-10")
    assert busplan.run(history) == []


def test_a_trial_does_not_replace_what_may_be_a_published_month(history):
    out = shutil.copytree(history / "results", history / "copy")
    cut(out / "2026-11/manifest.json")
    with pytest.raises(busplan.InputError, match="may hold the published plan"):
        busplan.run(history, out=out, overrides={"service.min_trips": 3})


@pytest.mark.slow
def test_no_changed_byte_in_a_month_without_hashes_gives_a_crash(format_1):
    path, draw = format_1 / "results/2026-11/lines.parquet", random.Random(1)
    whole, found = path.read_bytes(), set()
    for _ in range(8):
        place = draw.randrange(len(whole))
        path.write_bytes(whole[:place] + draw.randbytes(8) + whole[place + 8 :])
        found |= {damage.path for damage in find_damage(path.parent)}
    assert found == {path}
