"""A study's own expectations.json, run on the counts that the month is planned from."""

import ast
import json
import re
from typing import Any, get_args

import polars as pl

from busplan.checks.expectations import Rule, explain, judge
from busplan.checks.inputs import headers_by_file
from busplan.findings import Findings, Severity
from busplan.problems import InputError, Problem, printable, quoted
from busplan.study.folder import OWN_SUITE, Study
from busplan.warehouse import Batches

COLUMNS = (
    *("period", "line", "direction", "pattern", "date", "trip_id", "vehicle_id", "running_minutes"),
    *("stop_sequence", "stop_id", "boardings", "alightings", "load", "trips", "file", "row"),
)
FORM = '{"expectations": [{"type": "expect_column_values_to_not_be_null", "kwargs": {"column": "load"}}]}'
# All that a condition written for pandas may hold. pandas would run a call or an attribute as Python.
PLAIN = (ast.Compare, ast.BoolOp, ast.BinOp, ast.UnaryOp, ast.Name, ast.Constant, ast.List, ast.Tuple)


def check_own_suite(
    study: Study, counts: Batches, rejects: pl.DataFrame, count_headers: pl.DataFrame, findings: Findings
) -> None:
    if not (study.folder / OWN_SUITE).is_file():
        return
    parts = (pl.scan_parquet(path, glob=False, hive_partitioning=False).select(COLUMNS) for path in counts.files)
    rows = pl.concat(part.drop_nulls("row").sort("file", "row", maintain_order=True) for part in parts)
    rows = rows.join(rejects.lazy(), on=["file", "row"], how="anti", maintain_order="left")
    faults = []
    for number, rule in enumerate(_read_rules((study.folder / OWN_SUITE).read_bytes()), 1):
        outcome = judge(rule, _cells(rule, rows))
        if outcome.fault:
            text = f"expectation {number} cannot run: {' '.join(outcome.fault.split())}"
            remedy = f"Check its type and kwargs. The counts have the columns {', '.join(COLUMNS)}."
            faults.append(Problem(text, remedy, OWN_SUITE))
            continue
        first = rows.head(max(outcome.places, default=-1) + 1)
        failing = first.with_row_index().filter(pl.col("index").is_in(outcome.places)).collect(engine="streaming")
        problems = [explain(rule, row, headers_by_file(count_headers)) for row in failing.to_dicts()]
        if not outcome.success and not problems:
            problems = [Problem(rule.text.format(value=quoted(outcome.observed)), rule.remedy, OWN_SUITE)]
        findings.add(rule.name, rule.severity, problems, outcome.count, expectations=[rule.as_json("study")])
    findings.add("the study's own expectations can run", "error", faults)


def _cells(rule: Rule, rows: pl.LazyFrame) -> pl.DataFrame:
    """No more of the month than the rule needs."""
    if rule.type.startswith(("expect_table_column", "expect_column_to_exist")):
        return rows.head(1).collect()
    # Great Expectations reads a bound as a date, and a set or a condition as text.
    if not (rule.kwargs.get("column") == "date" and rule.type.endswith("between")):
        rows = rows.with_columns(pl.col("date").cast(pl.String))
    words = re.findall(r"\w+", json.dumps(rule.kwargs))
    return rows.select([column for column in COLUMNS if column in words] or "row").collect(engine="streaming")


def _read_rules(content: bytes) -> list[Rule]:
    try:
        suite = json.loads(content)
    except json.JSONDecodeError as error:
        raise InputError(Problem(f"it is not JSON: {error.msg}.", "Correct it.", OWN_SUITE, error.lineno)) from None
    except (UnicodeError, RecursionError):
        raise InputError(Problem("it is not JSON in UTF-8.", "Save it so.", OWN_SUITE)) from None
    if not isinstance(suite, dict) or not isinstance(suite.get("expectations"), list):
        raise InputError(Problem('it has no list of "expectations".', f"Write a suite, as in {FORM}", OWN_SUITE))
    return [_rule(number, entry, suite) for number, entry in enumerate(suite["expectations"], 1)]


def _rule(number: int, entry: Any, suite: dict[str, Any]) -> Rule:
    def refusal(fault: str, remedy: str) -> InputError:
        return InputError(Problem(f"expectation {number} {fault}.", remedy, OWN_SUITE))

    if not (isinstance(entry, dict) and isinstance(entry.get("type"), str) and isinstance(entry.get("kwargs"), dict)):
        raise refusal('needs a "type" and "kwargs"', f"Write it as in {FORM}")
    kwargs = entry["kwargs"]
    is_for_pandas = not str(kwargs.get("condition_parser")).startswith("great_expectations")
    if not _is_plain(kwargs.get("row_condition"), is_for_pandas):
        raise refusal("has a row_condition that is no plain comparison", "Write one like: line == '7' and trips > 2")
    # Great Expectations writes "critical" wherever nothing was chosen, so that cannot mean an error.
    own = {"error": "error", "warning": "warning", "info": "note"}.get(str(entry.get("severity")))
    severity: Any = _asked_severity(entry) or own or _asked_severity(suite) or "warning"
    if severity not in get_args(Severity):
        raise refusal(f"has the severity {quoted(severity)}", 'Write "error", "warning" or "note".')
    claim = printable(str(entry.get("description") or f"{entry['type']} {json.dumps(kwargs, ensure_ascii=False):.120}"))
    text = f"{{value}} fails expectation {number} of the study: " + claim.replace("{", "{{").replace("}", "}}")
    remedy = f"Correct the counts, or change the expectation in {OWN_SUITE}."
    return Rule(f"{OWN_SUITE} {number}: {claim}", entry["type"], kwargs, text, remedy, severity)


def _asked_severity(part: dict[str, Any]) -> Any:
    return part["meta"].get("severity") if isinstance(part.get("meta"), dict) else None


def _is_plain(condition: Any, is_for_pandas: bool = True) -> bool:
    if isinstance(condition, dict):
        return _is_plain(condition.get("pass_through_filter")) and _is_plain(condition.get("conditions"))
    if isinstance(condition, list):
        return all(map(_is_plain, condition))
    if not isinstance(condition, str) or not is_for_pandas:
        return True
    try:
        return all(isinstance(node, PLAIN) for node in ast.walk(ast.parse(condition)) if isinstance(node, ast.expr))
    except (SyntaxError, ValueError):
        return False
