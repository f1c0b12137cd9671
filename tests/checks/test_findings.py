"""Totals stay true however few examples are kept."""

import polars as pl

import busplan
from busplan.cli.terminal import show_checks
from busplan.findings import Findings
from busplan.problems import Problem
from tests.studies import MEANS, TRIPS, good_trips, means, refusal, trip


def test_totals_add_up_over_batches_and_steps_and_count_nothing_twice(tmp_path):
    def faults(rows):
        return [Problem("it is wrong.", row=row) for row in rows]

    findings = Findings()
    findings.add("all given", "warning", faults(range(70)))
    findings.add("all given", "warning", faults([3, 4, 900]))
    findings.add("first given", "warning", faults(range(50)), rows=4000, total=400)
    findings.add("first given", "warning", faults(range(50, 100)), rows=60)
    findings.save(tmp_path / "checks.json")
    loaded = Findings.load(tmp_path / "checks.json")
    assert [(finding.total, len(finding.problems)) for finding in loaded] == [(71, 50), (460, 50)]


def test_a_refusal_says_how_many_rows_fail(study):
    counts = MEANS + means(range(130), [-1] * 130, [0] * 130)
    assert '80 more fail the check "counts are not negative": 130 in all' in refusal(study(counts))


def test_the_checks_table_has_the_total(study):
    lines = "line,cycle_minutes\nA,60\n" + "".join(f"uncounted {number},60\n" for number in range(120))
    checks = busplan.check(study(MEANS + means("ab", (5, 0), (0, 5)), lines=lines))
    for name in ("listed lines were counted", "lines were counted in each period"):
        assert checks.filter(name=name).select("total", checks["examples"].list.len().max()).row(0) == (120, 50)


def test_the_terminal_has_the_total_of_trips_set_aside(study, capsys):
    faulty = "".join(trip(f"bad{number}", ons=(90, 0, 0)) for number in range(130))
    show_checks(busplan.check(study(TRIPS + good_trips(400) + faulty)), ["warning"])
    assert "not counted. (and 129 more)" in " ".join(capsys.readouterr().out.split())


def test_a_shortfall_that_two_checks_find_is_printed_once(study, tmp_path, capsys):
    (tmp_path / "plan.csv").write_text("line,vehicle_type,trips\nA,bus,2\n")
    scored = busplan.evaluate(study(MEANS + means("ab", (30, 0), (0, 30))), tmp_path / "plan.csv", tmp_path / "out")
    checks = pl.read_parquet(scored / "checks.parquet")
    show_checks(checks, ["warning"])
    assert checks.filter(passed=False, severity="warning").height == 2
    assert capsys.readouterr().out.count("100 places for 300.0 riders") == 1
