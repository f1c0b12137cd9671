"""The suites saved with a month, and a study's own."""

import json
import shutil
import subprocess
import sys

import polars as pl
import pytest

import busplan
from busplan.pipeline.runner import advance
from tests.studies import TRIPS, Planned, good_trips, refusal, trip, write_study

# Rows 2 to 13 are sound. Then come a trip that is set aside, a copy of the first, and one outside the periods.
COUNTS = (
    TRIPS
    + good_trips(3)
    + trip("busy", ons=(40, 0, 0), offs=(0, 20, 20), direction=1)
    + trip("unbalanced", ons=(90, 0, 0))
    + trip("good0")
    + trip("night", ons=(70, 0, 0), offs=(0, 0, 70), start="23:00", end="23:30")
)


def expect(kind, entry=(), **kwargs):
    return {"type": f"expect_{kind}", "kwargs": kwargs, **dict(entry)}


def suite(*expectations, **more):
    return {"expectations.json": json.dumps({"name": "ours", "expectations": expectations, **more})}


FEW_ONS = {"column": "boardings", "max_value": 30}
WEST = {"type": "comparison", "column": {"name": "direction"}, "operator": "==", "parameter": "0"}
# Each with the rows that fail it, or what a whole column is found to have.
OWN = {
    "range": (expect("column_values_to_be_between", **FEW_ONS), [11]),
    "mostly": (expect("column_values_to_be_between", **FEW_ONS, mostly=0.9), []),
    "condition": (expect("column_values_to_be_between", **FEW_ONS, row_condition=WEST), []),
    "text": (expect("column_values_to_be_between", **FEW_ONS, row_condition="stop_id in ['a']", condition_parser="pandas"), [11]),
    "set": (expect("column_values_to_be_in_set", column="direction", value_set=["0"]), [11, 12, 13]),
    "days": (expect("column_values_to_be_in_set", column="date", value_set=["2026-11-03"]), []),
    "dates": (expect("column_values_to_be_between", column="date", min_value="2026-11-01", max_value="2026-11-30"), []),
    "key": (expect("compound_columns_to_be_unique", column_list=["trip_id", "stop_id"]), []),
    "pair": (expect("column_pair_values_to_be_equal", column_A="boardings", column_B="alightings"), [*range(2, 14)]),
    "sum": (expect("column_sum_to_be_between", {"description": "{few} riders"}, column="boardings", max_value=9), "70"),
    "rows": (expect("table_row_count_to_equal", value=1), "12"),
    "column": (expect("column_to_exist", column="load"), []),
}  # fmt: skip


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("published") / "study"
    write_study(folder, COUNTS, files=suite(*(expectation for expectation, _ in OWN.values())))
    busplan.run(folder)
    return folder


@pytest.mark.parametrize(("number", "case"), list(enumerate(OWN, 1)))
def test_a_studys_own_expectations_run_on_the_rows_that_are_used(published, number, case):
    checks = pl.read_parquet(published / "results/2026-11/checks.parquet")
    check = checks.filter(pl.col("name").str.starts_with(f"expectations.json {number}:")).row(0, named=True)
    failing = OWN[case][1]
    assert (check["severity"], check["passed"]) == ("warning", not failing)
    starts = [f"counts/2026-11/counts.csv, row {row}," for row in failing]
    starts = [f'expectations.json: "{failing}" fails'] if isinstance(failing, str) else starts
    assert [example[: len(start)] for example, start in zip(check["examples"], starts, strict=True)] == starts


@pytest.mark.slow
def test_great_expectations_loads_the_saved_suites_and_finds_faults_with_them(published):
    script = """
import json, pathlib, sys
import great_expectations as gx, pandas as pd
context = gx.get_context(mode="ephemeral")
saved = {path.stem: json.loads(path.read_text()) for path in pathlib.Path(sys.argv[1]).iterdir()}
suites = {name: context.suites.add(gx.ExpectationSuite(**suite)) for name, suite in saved.items()}
assert all(len(suites[name].expectations) == len(saved[name]["expectations"]) for name in saved)
fleet = pd.DataFrame({"vehicle_type": ["bus", "bus"], "capacity": [50.5, 0], "buses": [1, None], "min_trips": 3.0,
                      "max_trips": 2.0, "cost_per_hour": 1.0, "period": "noon"})
asset = context.data_sources.add_pandas("p").add_dataframe_asset("fleet")
found = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": fleet}).validate(suites["fleet"])
print(json.dumps([sorted(suites), sorted(each.expectation_config.description for each in found.results if not each.success)]))
"""
    words = [sys.executable, "-c", script, published / "results/2026-11/expectations"]
    names, failed = json.loads(subprocess.run(words, capture_output=True, check=True).stdout)
    assert names == ["counts", "fleet", "lines", "study"]
    assert [name.removeprefix("fleet rows ") for name in failed] == [
        "have capacity in range",
        "have min_trips within max_trips",
        "have their buses",
        "have whole capacity",
        "name each vehicle_type once",
        "name known periods",
    ]


def test_the_saved_suite_of_the_counts_can_start_a_studys_own(published, study):
    saved = (published / "results/2026-11/expectations/counts.json").read_text()
    checks = busplan.check(study(COUNTS, files={"expectations.json": saved}))
    own = checks.filter(pl.col("name").str.starts_with("expectations.json"))
    assert own["passed"].to_list() == [True] * len(json.loads(saved)["expectations"])


def test_changing_the_suite_plans_the_month_again_and_notes_are_kept(published, tmp_path):
    folder = shutil.copytree(published, tmp_path / "study")
    saved = folder / "results/2026-11/expectations"
    (saved / "notes.json").write_text("{}")
    assert busplan.run(folder) == []
    (folder / "expectations.json").write_text(suite()["expectations.json"])
    assert busplan.run(folder) == [saved.parent]
    assert sorted(path.stem for path in saved.iterdir()) == ["counts", "fleet", "lines", "notes"]


@pytest.mark.parametrize(
    ("entry", "of_suite", "severity"),
    [
        ({"severity": "critical"}, {}, "warning"),
        ({"severity": "info"}, {}, "note"),
        ({"severity": "critical", "meta": {"severity": "error"}}, {}, "error"),
        ({"severity": "error"}, {}, "error"),
        ({"severity": "critical"}, {"meta": {"severity": "error"}}, "error"),
        ({"severity": "warning"}, {"meta": {"severity": "error"}}, "warning"),
    ],
)
def test_a_failure_is_a_warning_unless_the_suite_says_error(study, entry, of_suite, severity):
    folder = study(COUNTS, files=suite(expect("column_values_to_be_between", entry, **FEW_ONS), **of_suite))
    if severity == "error":
        assert 'counts.csv, row 11, column boardings: "40" fails expectation 1' in refusal(folder)
    else:
        advance(job := Planned(folder).job, until="check expectations")
        (own,) = (found for found in job.findings() if found.name.startswith("expectations.json"))
        assert (own.severity, own.total) == (severity, 1)


CALL = {"type": "or", "conditions": [{"type": "pass_through", "pass_through_filter": "boardings.abs() > 1"}]}


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"expectations.json": '{\n"expectations": [,]}'}, "expectations.json, row 2: it is not JSON"),
        ({"expectations.json": b'{"name": "\xe7"}'}, "not JSON in UTF-8"),
        ({"expectations.json": "[]"}, 'no list of "expectations"'),
        (suite({"expectation_type": "expect_column_to_exist"}), 'expectation 1 needs a "type"'),
        (suite(expect("column_to_exist", {"meta": {"severity": "fatal"}})), 'the severity "fatal"'),
        (suite(expect("column_to_exist", row_condition=CALL)), "no plain comparison"),
        (suite(expect("column_to_exist", row_condition="@self", condition_parser="pandas")), "no plain comparison"),
        (suite(expect("miracles")), "expectation 1 cannot run: expect_miracles not found"),
        (suite(expect("column_values_to_be_between", column="ons", min_value=0)), '"ons"'),
        (suite(expect("column_values_to_be_between", column="boardings", least=0)), "least extra fields"),
    ],
)
def test_a_broken_suite_is_refused_with_its_place(study, files, said):
    assert said in refusal(study(COUNTS, files=files))
