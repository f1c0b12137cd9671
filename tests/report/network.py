"""A generated network of two months, with branches, a diversion, two sizes of bus, and a planner's lists."""

import random
from typing import NamedTuple

from tests.studies import write_study

SCALE = 1.1
SETTINGS = f"""note = "The counts are generated."
[periods]
early = "06:00-09:00"
late = "09:00-12:00"
[demand]
scale = {SCALE}
[advice]
max_moved_share = 1
"""
FLEET = "vehicle_type,capacity,buses\nbus,50,30\nlong,80,5\n"
HEADER = "line,direction,date,trip_id,trip_start,trip_end,capacity,stop_sequence,stop_id,boardings,alightings\n"
# Each line has a street of its own, far from the others. The branch ends at e, and the diversion passes x.
STOPS = "stop_id,stop_name,stop_lat,stop_lon\n" + "".join(
    f"{line}{stop},{stop.upper()} of {line},{46 + row / 10},{6 + column / 100}\n"
    for row, line in enumerate(["2", "7", "8", "10"])
    for column, stop in enumerate("abxcde")
)
DECIDED = "line,from,to,trips_change,note\n"
OCTOBERS_LIST = DECIDED + "2,08:00,10:00,2,\n10,06:00,11:00,-10,\n"
NOTE = "For the <b>school</b>"
NOVEMBERS_LIST = DECIDED + f"2,08:00,10:00,3,{NOTE}\n2,10:30,11:30,-1,\n8,06:20,08:20,1,\n10,06:00,09:00,-2,\n"
DAYS = {"2026-10": (6, 7, 8), "2026-11": (3, 4, 5)}


class Bus(NamedTuple):
    line: str
    direction: str
    date: str
    second: int
    stops: str
    riders: int
    places: int | None

    @property
    def is_overfull(self):
        return SCALE * self.riders > (self.places or 50)


def starts(month, line):
    """In minutes. Line 8 runs only early, and line 10 was cut after October."""
    if line == "10" and month == "2026-11":
        return [*range(360, 660, 15), *range(660, 720, 10)]
    return list(
        {"2": range(360, 720, 15), "7": range(360, 720, 30), "8": range(360, 540, 20)}.get(line, range(360, 720, 10))
    )


def usual_riders(month, line, direction, minute):
    """Line 2 carries most riders out, but in November its overfull buses are those that come in at the peak."""
    if line == "2" and direction == "in":
        return 58 if 480 <= minute <= 600 else 15
    if line == "2":
        return 50 if month == "2026-10" else 38
    return {"7": 25, "8": 48, "10": 12 if month == "2026-10" else 7}[line]


def buses(month):
    """On the last day each leaves a second late, which puts one just outside the hours of a change."""
    rolls, found = random.Random(month), []
    for day in DAYS[month]:
        for line in ("2", "7", "8", "10"):
            for direction in ("out", "in"):
                for number, minute in enumerate(starts(month, line)):
                    stops = "abce" if line == "2" and number % 3 == 2 else "abcd"
                    riders = usual_riders(month, line, direction, minute) + rolls.randint(-6, 6)
                    if (line, direction, minute, day) == ("2", "out", 420, 4):
                        stops, riders = "axbcd", 64
                    places = 80 if line == "8" and number % 4 == 0 else None
                    second = 60 * minute + (day == DAYS[month][-1])
                    route = stops if direction == "out" else stops[::-1]
                    found.append(Bus(line, direction, f"{month}-{day:02}", second, route, riders, places))
    return found


def time_text(second):
    return f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"


def counts(month):
    """A bus is fullest as it leaves its second stop."""
    rows = [HEADER]
    for number, bus in enumerate(buses(month)):
        between = [0] * (len(bus.stops) - 4)
        ons = [bus.riders // 2, bus.riders - bus.riders // 2, 0, *between, 0]
        offs = [0, 0, bus.riders // 2, *between, bus.riders - bus.riders // 2]
        times = f"{time_text(bus.second)},{time_text(bus.second + 1500)}"
        trip = f"{bus.line},{bus.direction},{bus.date},t{number},{times},{bus.places or ''}"
        for sequence, (stop, on, off) in enumerate(zip(bus.stops, ons, offs, strict=True), 1):
            rows.append(f"{trip},{sequence},{bus.line}{stop},{on},{off}\n")
    return "".join(rows)


def write_network(folder):
    files = {
        "counts/2026-10/counts.csv": counts("2026-10"),
        "decisions/2026-10.csv": OCTOBERS_LIST,
        "decisions/2026-11.csv": NOVEMBERS_LIST,
        "stops.csv": STOPS,
    }
    lines = "line,current_vehicle_type\n2,bus\n7,bus\n8,bus\n10,bus\n"
    return write_study(folder, counts("2026-11"), fleet=FLEET, lines=lines, periods=SETTINGS, files=files)
