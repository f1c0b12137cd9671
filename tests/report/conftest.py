import pytest

import busplan
from busplan.results.month import Month
from tests.report.network import write_network
from tests.studies import MEANS, TRIPS, means, trip, write_study

SETTINGS = """note = "The counts are generated."
[periods]
morning = {time = "06:00-09:00", days = "weekdays"}
night = {time = "22:00-01:00", days = "weekdays"}
weekend = {time = "09:00-12:00", days = "sat"}
[service]
min_trips = 2
[advice]
max_moved_share = 1
"""
# By line, the riders of each of its buses in a period. Buses have 50 places, and C runs one trip too few.
RIDERS = {"A": [45, 66, 72, 61, 48, 40], "B": [8, 11, 12, 10, 9, 7], "C": [20]}


def counts(month, weekdays, saturday):
    """A and B run every half hour. A is crowded in the morning and on Saturday, and has half the riders at night."""
    rows = TRIPS
    for day, first_hour in [*((day, hour) for day in weekdays for hour in (6, 22)), (saturday, 9)]:
        for line, loads in RIDERS.items():
            for number, load in enumerate(loads):
                hour, minute = first_hour + number // 2, 30 * (number % 2)
                riders = (load + day % 3) // (2 if first_hour == 22 else 1)
                stops, times = [f"{line}1", f"{line}2"], [f"{hour:02}:{minute + late:02}" for late in (0, 25)]
                when = {"date": f"{month}-{day:02}", "start": times[0], "end": times[1]}
                rows += trip(f"{line}{times[0]}", stops, (riders, 0), (0, riders), line, **when)
    return rows


def crowded(study, buses, settings=""):
    """Ten trips of 40 riders take 3.3 buses of 50 places. The six models run eight, which hold them on average."""
    return study(MEANS + means("ab", [40, 0], [0, 40]), settings, f"vehicle_type,capacity,buses\nbus,50,{buses}\n")


@pytest.fixture(scope="session")
def depot(tmp_path_factory):
    """November of a study with three weekdays and one Saturday counted, after an October like it. They are pooled."""
    folder = write_study(
        tmp_path_factory.mktemp("report") / "depot",
        counts("2026-11", (3, 4, 5), 7),
        lines="line,cycle_minutes\nA,50\nB,50\nC,50\n",
        periods=SETTINGS,
        files={"counts/2026-10/counts.csv": counts("2026-10", (6, 7, 8), 10)},
    )
    october, november = busplan.run(folder)
    return Month(november, october)


@pytest.fixture(scope="session")
def network(tmp_path_factory):
    """November of the study in network.py."""
    october, november = busplan.run(write_network(tmp_path_factory.mktemp("report") / "network"))
    return Month(november, october)
