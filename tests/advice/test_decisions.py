"""The planner's own list: how it is read, refused and scored."""

import datetime as dt
import io

import pytest
import xlsxwriter

from busplan.advice.decision_rows import read_decisions
from busplan.advice.edits import Change
from busplan.findings import Findings
from busplan.study.sources import Source
from tests.advice.depots import DAYS, Advised, counts_of, lines_of, replay_by_hand, starts_of, trips_of
from tests.studies import TRIPS, write_study

HEADER = "line,from,to,trips_change\n"
PERIODS = """[periods]
morning = {time = "06:00-09:00", days = "weekdays"}
night = {time = "24:00-27:00", days = "weekdays"}
saturday = {time = "06:00-09:00", days = "sat"}
"""


@pytest.fixture(scope="module")
def depot(tmp_path_factory):
    """Line 007 runs on weekdays, N in their nights, and B on Saturdays too."""
    counts = counts_of({"007": [50, 70, 90], "B": [4] * 5}) + trips_of("B", [4] * 5, "2026-11-07")
    counts += "".join(trips_of("N", [9] * 5, day, hour=24) for day in DAYS)
    folder = tmp_path_factory.mktemp("decisions") / "depot"
    return Advised(write_study(folder, counts, lines=lines_of(["007", "B", "N"]), periods=PERIODS))


@pytest.fixture
def read(depot, tmp_path):
    days = depot.days()

    def read(content, name="2026-11.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        findings = Findings()
        decisions = read_decisions(depot.job.study, Source(f"decisions/{name}", tmp_path / name), days, findings)
        said = "\n".join(str(problem) for finding in findings for problem in finding.problems)
        return [(decision.days, *decision.change[:4]) for decision in decisions], said

    return read


@pytest.mark.parametrize(
    "content",
    [
        HEADER + "007,07:00,08:00,1\n",
        "\ufeffLine;From;To;Trips change\r\n007;7:00:00;8:00:00;+1\r\n;;;\r\n",
        HEADER + '="007",7:00 AM,8:00:00 AM,1.0\n',
        HEADER + "007,0.291666666666667,0.333333333333333,1\n",
        (HEADER + "007,1899-12-30 06:45:00,1899-12-30 08:30:00,1\n").replace(",", "\t").encode("utf-16"),
    ],
)
def test_the_list_is_read_however_a_spreadsheet_saves_it(read, content):
    decisions, said = read(content)
    assert decisions == [("weekdays", "007", 420, 480, 1)]
    assert "decisions" not in said or "blank" in said or "empty" in said


def test_a_workbook_with_real_times_is_read(read):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "hh:mm"}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER.strip().split(","))
        sheet.write_row(1, 0, ["007", dt.time(7), dt.time(8), 1])
    assert read(content.getvalue(), "2026-11.xlsx")[0] == [("weekdays", "007", 420, 480, 1)]


def test_what_a_spreadsheet_loses_is_put_back_and_told(read):
    decisions, said = read(
        "days," + HEADER + ",7,07:00,08:00,1\n,N,00:30,01:30,-1\nSat,B,06:00,08:00,-1\n,N,24:00,24:30,0\n"
    )
    assert decisions == [
        ("weekdays", "007", 420, 480, 1),
        ("weekdays", "N", 1470, 1530, -1),
        ("saturday", "B", 360, 480, -1),
    ]
    assert 'row 2, column line: "7" is taken for line "007"' in said
    assert "row 5: this row changes nothing" in said


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("X,07:00,08:00,1,", 'no line "X"'),
        ("B,07:00,08:00,1,", "runs on several kinds of day"),
        ("007,seven,08:00,1,", '"seven" is not a time'),
        ("007,08:00,07:00,1,", "ends before it begins"),
        ("007,07:00,08:00,one,", '"one" is not a whole number'),
        ("007,07:00,08:00,1.5,", '"1.5" is not a whole number'),
        ("007,07:10,07:50,1,", "has no departure in these hours"),
        ("007,07:10,08:00,1,", "has no two departures"),
        ("007,06:00,08:00,-2,", "can lose at most 1"),
        ("007,06:00,08:00,9999,", "over one a minute"),
        ("007,06:00,08:00,0,tram", 'no type "tram"'),
        ("N,24:30,25:30,1,", "overlap those of row 2"),
    ],
)
def test_a_row_that_cannot_be_applied_is_refused_with_its_place(read, row, said):
    decisions, told = read(f"{HEADER.strip()},vehicle_type\nN,24:00,25:00,1,\n{row}\n")
    assert len(decisions) == 1
    assert told.startswith("decisions/2026-11.csv, row 3") and said in told and "\n" in told


def test_a_list_is_scored_beside_the_advice_whatever_limits_it_passes(study):
    counts = counts_of({"A": [50, 70, 90], "B": [4] * 5})
    files = {"decisions/2026-11.csv": f"{HEADER.strip()},note\nA,06:00,08:00,4,the mayor asked\n"}
    fleet = "vehicle_type,capacity,buses\nbus,50,4\n"
    result = Advised(study(counts, '[service]\nhold = ["A"]\nload_factor = 1.5', fleet, lines_of("AB"), files=files))
    today, decided = result.departures("today"), result.departures("decided")
    assert starts_of(decided) == starts_of(today) | {("A", "0"): list(range(360, 481, 20))}
    assert result.changes == {}
    (change,) = result.staged("timetable_changes").filter(plan="decided").to_dicts()
    assert (change["note"], change["excess_riders_change"]) == ("the mayor asked", -60)
    row = result.staged("decisions").row(0, named=True)
    assert row["mean_wait_minutes"] == pytest.approx(replay_by_hand(counts, today, decided)[1] / 3 / 230)
    assert row["limits_passed"] == [
        "is 4.0 bus-hours over the budget",
        "takes 2 buses more than today, and 1 more than are owned",
        'changes the held line "A"',
    ]


def test_a_header_alone_keeps_todays_service(study):
    counts = TRIPS + trips_of("A", [50, 70, 90], DAYS[0]) + trips_of("B", [4] * 5, DAYS[0])
    result = Advised(study(counts, lines=lines_of("AB"), files={"decisions/2026-11.csv": HEADER}))
    assert result.changes
    assert starts_of(result.departures("decided")) == starts_of(result.departures("today"))
    assert result.staged("decisions").select("changes", "limits_passed").rows() == [(0, [])]


def test_two_changes_may_meet_at_one_departure(depot):
    line = depot.days()[0].lines["B"]
    (trips,) = line.changed([Change("B", 360, 420, 2), Change("B", 420, 480, -1)])
    assert trips["start"].tolist() == [360, 375, 390, 405, 420, 480]
