"""The summary as the terminal prints it."""

import polars as pl
import pytest

from busplan.cli.summary import show_months, show_summary
from busplan.report.summary import summarise
from busplan.results.month import Month

pytestmark = pytest.mark.slow


def test_a_day_at_its_wordiest_fits_30_lines_of_80_columns(depot, monkeypatch, capsys):
    """The depot's weekdays, with more changes, long reasons, a name like markup and a model of its own."""
    change = depot.table("timetable_changes").filter(plan="advice").head(1)
    change = change.with_columns(line=pl.lit("[red]A"), reason=pl.lit("word " * 40))
    changes = pl.concat(change.with_columns(rank=pl.lit(rank, pl.Int64)) for rank in range(1, 111))
    tables = {"advice": depot.table("advice").head(1), "timetable_changes": changes}
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("COLUMNS", "80")
    summary = summarise(Month(depot.folder, None, tables))
    summary.days[0].own_plans = [[name, "9,508", "591", "may do", "20.1", "1,061"] for name in ("mine", "today")]
    show_summary(summary)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) < 30, "the path of the report follows"
    assert sum("+1  line [red]A  06:00-08:30  every 30 → 25 min" in line for line in lines) == 3
    assert "  … and 107 more" in lines


def test_of_several_months_the_earlier_get_one_line(depot, capsys):
    show_months([depot.before, depot.folder], verbose=False)
    first, second, *_, last = capsys.readouterr().out.splitlines()
    assert first == f"depot, October 2026. No warnings about the data. Report: {depot.before / 'report.html'}"
    assert (second, last) == ("depot, November 2026 (4 days counted, 182 rows)", f"Report: {depot.folder}/report.html")
