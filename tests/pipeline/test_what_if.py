"""Trials, sweeps and a planner's own plans. None may touch a published month."""

import polars as pl
import pytest

import busplan
from busplan.report.summary import summary_of
from busplan.results.month import Month
from tests.studies import MEANS, command, contents, means

# 480 riders, and 3 trips a bus: with 50 places, 10 trips and so 4 buses.
BUSY = MEANS + means("ab", [48, 0], [0, 48])


def test_set_tries_a_setting_beside_the_published_months(history):
    before = contents(history)
    (folder,) = busplan.run(history, overrides={"service.min_trips": 12, "fleet.buses.standard": 30})
    assert folder.parent.parent == history / "results/what-if"
    assert pl.read_parquet(folder / "models.parquet").select("trips", "buses_owned").unique().rows() == [(36, 32)]
    assert before.items() <= contents(history).items()
    assert busplan.query(history, "select count(*) from models").item() == 12


def test_no_trial_replaces_a_published_month(history, tmp_path):
    out = (history / "results").rename(tmp_path / "published")
    before = contents(out)
    (tmp_path / "plan.csv").write_text("line,vehicle_type,trips\nA,standard,3\n")
    with pytest.raises(busplan.InputError, match="must not replace"):
        busplan.run(history, out=out, overrides={"service.min_trips": 3})
    with pytest.raises(busplan.InputError, match="must not replace"):
        busplan.evaluate(history, tmp_path / "plan.csv", out)
    assert contents(out) == before


def test_a_fleet_sweep(study):
    folder = study(BUSY)
    done = command("sweep", folder, "--fleet", "2:6:2")
    assert "The smallest fleet with room on every line's average bus has 4 buses." in done.stdout
    rows = pl.read_parquet(folder / "results/sweeps/2026-11-fleet/sweep.parquet")
    assert rows["buses_short"].to_list() == pytest.approx([4 / 3, 0, 0])
    assert rows["mean_wait_minutes"].to_list() == [None, 90 / 12, 90 / 18]
    assert not (folder / "results/2026-11").exists()


def test_a_sweep_with_no_range_keeps_between_80_and_120_percent(study):
    rows = busplan.sweep(study(BUSY, fleet="vehicle_type,capacity,buses\nbus,50,13\n"))
    assert rows["buses_owned"].to_list() == [11, 12, 13, 14, 15]


@pytest.mark.slow
def test_a_demand_sweep_with_two_types(study):
    """The one large bus makes 3 trips of 100 places; each small one adds 150."""
    folder = study(BUSY, "[service]\nmax_trips = 20", "vehicle_type,capacity,buses\nsmall,50,2\nlarge,100,1\n")
    rows = busplan.sweep(folder, demand=[1.0, 2.0, 9.0])
    assert rows.select("fits_fleet", "smallest_fleet", "status").rows() == [
        (True, 3, "optimal"),
        (False, 6, "optimal"),
        (False, None, "no_plan"),
    ]


@pytest.mark.parametrize("arguments", [["--fleet", "9:3:1"], ["--demand", "much"], ["--fleet", "1:9999:1"]])
def test_a_bad_range_is_refused(worked, arguments):
    assert command("sweep", worked, *arguments).returncode == 2


@pytest.mark.slow
def test_evaluate_scores_a_plan_and_reports_what_it_breaks(worked, tmp_path):
    (tmp_path / "mine.csv").write_text("line;vehicle_type;trips\nA;standard;3\nB;standard;2\nC;standard;2\n")
    (tmp_path / "thin.csv").write_text("model,line,vehicle_type,trips\nthin,A,midi,1\n")
    folder = busplan.evaluate(worked, tmp_path / "mine.csv", tmp_path / "out")
    peaks = busplan.query(worked, "select round(max(riders), 2) from loads group by line order by line", folder.parent)
    assert peaks.to_series().to_list() == [478.33, 238.33, 143.33]
    assert busplan.query(worked, "select model, overloaded_lines, unmet_rows from models", folder.parent).rows() == [
        ("mine", 3, 0)
    ]

    busplan.evaluate(worked, tmp_path / "thin.csv", tmp_path / "out")
    assert busplan.query(worked, "select unmet_rows from models", folder.parent).item() == 5
    assert 'has no row for "B", "C"' in (folder / "report.html").read_text().replace("&#34;", '"')


def test_evaluate_refuses_unknown_names(worked, tmp_path):
    (tmp_path / "plan.csv").write_text("model,line,vehicle_type,trips\nm,a,standard,3\nm,B,bendy,1.5\n")
    with pytest.raises(busplan.InputError) as raised:
        busplan.evaluate(worked, tmp_path / "plan.csv", tmp_path / "out")
    for said in ['row 2, column line: "a"', 'row 3, column vehicle_type: "bendy"', 'row 3, column trips: "1.5"']:
        assert said in str(raised.value)


@pytest.mark.parametrize(
    ("rows", "trips", "said"),
    [
        ("A,bus,12,\nZ,bus,5,\n", 6, ['do not run in morning: "Z"', "keep today's trips"]),
        ("A,bus,12,2026-09\nA,tram,0,2026-09\n", 6, ['no row for "B" in morning, so they are taken to keep']),
        ("A,bus,12,2026-11\n", 0, ['no row for "B" in morning, so they run no trips']),
    ],
)
def test_evaluate_scores_the_lines_in_common_and_names_the_others(study, tmp_path, rows, trips, said):
    folder = study(BUSY + means("cd", [9, 0], [0, 9], 6, "B"), lines="line,cycle_minutes\nA,60\nB,30\n")
    (tmp_path / "plan.csv").write_text("line,vehicle_type,trips,month\n" + rows)
    out = busplan.evaluate(folder, tmp_path / "plan.csv", tmp_path / "scored").parent
    assert busplan.query(folder, "select line, trips, held_by from lines order by line", out).rows() == [
        ("A", 12, "given"),
        ("B", trips, "held" if trips else "given"),
    ]
    warnings = " ".join(busplan.query(folder, "select unnest(examples) from checks", out).to_series())
    assert all(words in warnings for words in said)


def test_evaluate_refuses_a_plan_with_no_line_in_common(study, tmp_path):
    (tmp_path / "plan.csv").write_text("line,vehicle_type,trips\nZ,bus,3\n")
    with pytest.raises(
        busplan.InputError, match=r'row 2, column line: "Z" does not run in morning.\nThe study has "A"'
    ):
        busplan.evaluate(study(BUSY), tmp_path / "plan.csv", tmp_path / "scored")


def test_the_report_sets_a_given_plan_beside_today(study, tmp_path):
    """15 trips of an hour, for today's 10, in three hours."""
    (tmp_path / "plan.csv").write_text("line,vehicle_type,trips\nA,bus,15\n")
    (day,) = summary_of(Month(busplan.evaluate(study(BUSY), tmp_path / "plan.csv", tmp_path / "scored"))).days
    assert [(buses, wait) for _, _, buses, _, wait, _ in day.own_plans] == [("5", "6.0"), ("4", "9.0")]
