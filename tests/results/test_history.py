"""SQL over the months, the stored format, and docs that match the product."""

import re
import tomllib

import duckdb
import polars as pl
import pytest

import busplan
from busplan.reading.layouts import COUNTS, FLEET, LINES, RIDER_SURVEY
from busplan.results.history import VIEWS
from busplan.results.schema import TABLES
from busplan.study.settings import Settings, setting_keys
from tests.studies import ROOT, contents

DOCS = {path.name: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]}


def blocks(language):
    return [block for text in DOCS.values() for block in re.findall(f"```{language}\n(.*?)```", text, re.DOTALL)]


def test_duckdb_and_polars_read_all_months_with_one_glob(history_once):
    for table in TABLES:
        glob = str(history_once / f"results/*/{table}.parquet")
        schemas = [
            pl.read_parquet_schema(history_once / f"results/{m}/{table}.parquet") for m in ("2026-10", "2026-11")
        ]
        assert schemas[0] == schemas[1] == TABLES[table]
        assert pl.read_parquet(glob).height == len(duckdb.read_parquet(glob).fetchall())
    assert busplan.query(history_once, "from rejects").is_empty()


def test_the_views(history_once):
    def rows(sql):
        return busplan.query(history_once, sql + " and month = '2026-11' and model = 'model_3' order by all").rows()

    assert rows("select line, previous_month, boardings_change from line_changes where true") == [
        ("A", "2026-10", 400), ("B", "2026-10", 0), ("C", "2026-10", 0)
    ]  # fmt: skip
    assert rows("select stop_id, next_stop_id from fullest_segments where line = 'A'") == [("s2", "s3")]
    assert (["A"], "s2", "s3") in rows("select lines, origin, destination from binding_rows where kind = 'load'")
    minutes = rows("select trips * if(line = 'A', 60, if(line = 'B', 45, 90)) from plan where vehicle_type = 'midi'")
    needed = sum(row[0] for row in minutes) / 180
    assert rows("select buses_needed, buses_owned from fleet_use where vehicle_type = 'midi'") == [
        (pytest.approx(needed), 2)
    ]


def test_a_bad_query_lists_the_tables(history_once):
    with pytest.raises(busplan.InputError, match=r"(?s)does not exist.*Tables: od, constraints"):
        busplan.query(history_once, "from plans")


def test_a_newer_format_is_refused_and_left_alone(history):
    manifest = history / "results/2026-11/manifest.json"
    manifest.write_text(manifest.read_text().replace('"format_version": 1', '"format_version": 2'))
    before = contents(manifest.parent)
    for attempt in (lambda: busplan.query(history, "from plan"), lambda: busplan.run(history, "2026-11")):
        with pytest.raises(busplan.InputError, match=r"in format 2.*\nUpgrade busplan"):
            attempt()
    assert contents(manifest.parent) == before


def test_every_query_in_the_docs_runs(history_once, monkeypatch):
    monkeypatch.chdir(history_once)
    queries = blocks("sql") + [sql for text in DOCS.values() for sql in re.findall(r'busplan sql \S+ "([^"]+)"', text)]
    assert len(queries) >= 6
    for sql in queries:
        # The worked study has no single trips or faulty rows, and its advice is to change nothing.
        assert busplan.query(history_once, sql).height or re.search(
            "from (rejects|timetable_changes|stop_visits)", sql
        ), sql


def test_a_query_can_list_the_tables_that_it_does_not_name(history_once):
    for sql in ("SHOW TABLES", "select table_name as name from information_schema.tables"):
        assert set(busplan.query(history_once, sql)["name"]) == {*TABLES, *VIEWS}


def test_every_python_example_in_the_docs_runs(history, monkeypatch):
    monkeypatch.chdir(history.rename(history.with_name("depot")).parent)
    assert blocks("python")
    for code in blocks("python"):
        exec(code, {})


def test_every_settings_example_in_the_docs_is_valid():
    examples = [
        Settings.model_validate({"periods": {"morning": "06:00-09:00"}} | tomllib.loads(text))
        for text in blocks("toml")
    ]
    assert len(examples) >= 5


def test_the_dictionary_has_every_column_of_every_table_and_view(history_once):
    sections = dict(re.findall(r"### `(\w+)`(.*?)(?=\n##|\Z)", DOCS["results.md"], re.DOTALL))
    assert set(sections) == {*TABLES, *VIEWS}
    for name, text in sections.items():
        columns = set(busplan.query(history_once, f"from {name}").columns) - {"month", "period", "model"}
        assert columns <= set(re.findall(r"`(\w+)`", text)), name


def test_every_setting_and_input_column_is_documented():
    for key in setting_keys():
        assert f"`{key.rpartition('.')[2]}`" in DOCS["settings.md"], key
    for layout in (COUNTS, FLEET, LINES, RIDER_SURVEY):
        assert all(f"`{column}`" in DOCS["inputs.md"] for column in layout.kinds)


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("data/*/README.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
