"""What `busplan sql` prints. Expected texts are those of the DuckDB shell."""

import csv
import io
import json
import os

import duckdb
import pytest

import busplan
from busplan.cli.querying import show_query
from busplan.results.history import as_frame
from tests.studies import command

# A value of each of DuckDB's types, and what JSON should have.
VALUES = {
    "sum(2)": 2,
    "170141183460469231731687303715884105::hugeint": 170141183460469231731687303715884105,
    "1.50": 1.5,
    "[sum(2)]": [2],
    "[1, 2]::int[2]": [1, 2],
    "{'a': 1.5}": {"a": 1.5},
    "map {1: [2.5]}": {"1": [2.5]},
    "row(1, 2)": {"element1": 1, "element2": 2},
    "true": True,
    "null": None,
    "'nan'::double": None,
    "interval 90 minute": "01:30:00",
    "interval 1 month": "1 month",
    "[interval 1 day]": "[1 day]",
    "{'a': interval 1 day}": "{'a': 1 day}",
    "date '2026-11-03'": "2026-11-03",
    "null::date": None,
    "date 'infinity'": "infinity",
    "date '20000-01-01'": "20000-01-01",
    "timestamp '2026-11-03 06:10'": "2026-11-03 06:10:00",
    "timestamp_ns '2026-11-03 06:10'": "2026-11-03 06:10:00",
    "timestamptz '2026-11-03 06:10:00+00'": "2026-11-03T06:10:00+00:00",
    "timestamp '-infinity'": "-infinity",
    "time '06:10'": "06:10:00",
    "time_ns '06:10'": "06:10:00",
    "time '24:00'": "24:00:00",
    "timetz '06:10:00+02'": "06:10:00+02",
    "'ab'::blob": "6162",
    "'101'::bit": "101",
    "340282366920938463463374607431768211455::uhugeint": "340282366920938463463374607431768211455",
    "'12'::bignum": "12",
    "union_value(a := 1)": "1",
    "1::variant": "1",
    "'POINT (1 2)'::geometry": "POINT (1 2)",
    "'a'::enum('a')": "a",
    "'00000000-0000-0000-0000-000000000001'::uuid": "00000000-0000-0000-0000-000000000001",
}


@pytest.fixture
def printed(capsys):
    connection = duckdb.connect(config={"autoinstall_known_extensions": False}).execute("set timezone = 'UTC'")

    def run(sql, form):
        show_query(as_frame(connection.sql(sql)), form)
        return capsys.readouterr().out

    return run


def test_every_type_prints_in_every_form(printed):
    sql = "select " + ", ".join(f"{value} as c{number}" for number, value in enumerate(VALUES))
    (row,) = json.loads(printed(sql, "json"))
    assert dict(zip(VALUES, row.values(), strict=True)) == VALUES
    _, cells = csv.reader(io.StringIO(printed(sql, "csv")))
    assert dict(zip(VALUES, cells, strict=True)).items() >= {("sum(2)", "2"), ("interval 90 minute", "01:30:00")}
    assert "1 month" in printed(sql, "table")


def test_text_stays_text_in_a_spreadsheet_and_raw_in_json(printed):
    texts = ["=1+1", "+1", "-A1", "@SUM(A1)", " =1", "\t1"]
    sql = (
        "from (values " + ", ".join(f"('{text}', -1, '=a'::enum('=a'), 'a=b')" for text in texts) + ') t("=x", n, e, t)'
    )
    header, *rows = csv.reader(io.StringIO(printed(sql, "csv")))
    assert (header[0], rows) == ("'=x", [[f"'{text}", "-1", "'=a", "a=b"] for text in texts])
    assert [row["=x"] for row in json.loads(printed(sql, "json"))] == texts


def test_order_and_repeated_names_are_kept(history_once):
    rows = busplan.query(history_once, 'select range as "a.b", 1 as "a.b", current_date from range(3) order by 1 desc')
    assert (rows.width, rows["a.b"].to_list()) == (3, [2, 1, 0])
    assert busplan.query(history_once, "show tables").height > 1


@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_files_and_pipes_get_utf8_whatever_the_code_page(history_once, form):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = command(
        "sql", history_once, "select 'Kağıthane' as depot", "--format", form, env=environment, encoding="utf-8"
    )
    assert "Kağıthane" in done.stdout
