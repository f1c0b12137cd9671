"""Totals stay true however few examples are kept."""

import busplan
from busplan.findings import Findings
from busplan.problems import Problem
from tests.studies import MEANS, means, refusal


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
