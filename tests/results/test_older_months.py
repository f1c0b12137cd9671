"""Months stored by earlier releases, alone and beside new ones."""

import json
import re
import shutil

import duckdb
import polars as pl
import pytest

import busplan
from busplan.results.history import VIEWS
from busplan.results.month import Month
from busplan.results.schema import TABLES
from tests.studies import CASES, ROOT, contents

RELEASES = [CASES / "format_1/2026-11", CASES / "format_1_extended/2026-11", CASES / "format_1_advice/2026-11"]
STORED = RELEASES[0]
DOCS = (ROOT / "docs/results.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("month", RELEASES)
def test_results_in_format_1_open_whole(tmp_path, month):
    out = shutil.copytree(month.parent, tmp_path / "plans [old]")
    for table, schema in TABLES.items():
        path = month / f"{table}.parquet"
        stored = pl.read_parquet(path) if path.exists() else pl.DataFrame(schema=schema)
        assert stored.schema.items() <= schema.items(), "no column is renamed, retyped or removed"
        for rows in (busplan.query(tmp_path, f"from {table}", out), Month(out / "2026-11").table(table)):
            assert rows.schema == schema
            assert rows.select(stored.columns).equals(stored)
            assert all(cells.is_null().all() for cells in rows.drop(stored.columns))
    assert busplan.query(tmp_path, "select sum(riders) from od", out).item() == 1240
    assert all(busplan.query(tmp_path, f"from {view}", out).width for view in VIEWS)


@pytest.mark.slow
def test_a_month_older_than_a_table_and_a_column(tmp_path):
    month = shutil.copytree(STORED, tmp_path / "2026-11")
    manifest = json.loads((month / "manifest.json").read_text())
    manifest["files"].remove("rides.parquet")
    (month / "manifest.json").write_text(json.dumps(manifest))
    (month / "rides.parquet").unlink()
    pl.read_parquet(month / "stops.parquet").drop("stop_name").write_parquet(month / "stops.parquet")
    for read in (Month(month).table, lambda table: busplan.query(tmp_path, f"from {table}", tmp_path)):
        assert (read("rides").height, read("rides").schema) == (0, TABLES["rides"])
        assert read("stops")["stop_name"].to_list() == [None] * read("stops").height != []
    assert busplan.query(tmp_path, "from fullest_segments", tmp_path).height


@pytest.fixture(scope="module", params=RELEASES)
def stored(request):
    return request.param


@pytest.fixture(scope="module")
def mixed(tmp_path_factory, stored):
    """A stored November between two new months."""
    study = shutil.copytree(CASES / "worked", tmp_path_factory.mktemp("mixed") / "depot")
    shutil.copytree(stored.parent, study / "results")
    for month in ("2026-10", "2026-12"):
        shutil.copytree(study / "counts/2026-11", study / "counts" / month)
    assert [folder.name for folder in busplan.run(study)] == ["2026-10", "2026-12"]
    return study


@pytest.mark.slow
def test_new_months_go_beside_one_in_format_1_and_leave_it_alone(mixed, stored):
    assert contents(mixed / "results/2026-11") == contents(stored)
    changes = "select distinct previous_month, boardings_change from line_changes order by all"
    assert busplan.query(mixed, changes).rows() == [("2026-10", 0), ("2026-11", 0)]
    assert "2026-11" in (mixed / "results/2026-12/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("months", [("2026-10", "2026-11"), ("2026-11", "2026-12")])
def test_the_recipes_for_duckdb_and_polars_read_old_and_new_months_together(mixed, tmp_path, monkeypatch, months):
    for month in months:
        shutil.copytree(mixed / "results" / month, tmp_path / "results" / month)
    queries = re.findall(r"^select .*'results/\*/.*$", DOCS, re.MULTILINE)
    (code,) = (block for block in re.findall("```python\n(.*?)```", DOCS, re.DOTALL) if "diagonal" in block)
    monkeypatch.chdir(tmp_path)
    assert len(queries) == 2
    for sql in queries:
        assert set(duckdb.sql(sql).pl()["month"]) == set(months)
    names = {}
    exec(code.replace("depot/", ""), names)
    assert set(names["plans"]["month"]) == set(names["models"]["month"]) == set(months)
    assert set(names["models"].columns) == set(TABLES["models"])
