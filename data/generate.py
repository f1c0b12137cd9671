"""Writes the generated counts and stops of the bundled studies: python -m busplan.data.generate

Riders are drawn between stops and then summed to ons and offs, as a counter would see them.
Nothing here is observed, and nothing is fitted to the paper's plans.
"""

import cmath
import csv
import datetime as dt
import math
import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

SEED = 2006
# The Monday of each counted week, and its riders against October's.
KAGITHANE_WEEKS = {dt.date(2026, 10, 12): 1.0, dt.date(2026, 11, 9): 1.12}
COUNTED_DAYS = 3
# Mornings are busier inbound.
DIRECTIONS = {"inbound": 1.0, "outbound": 0.45}
# How loads vary: over the morning, from day to day, and from bus to bus. Each is a share of the mean, and invented.
RUSH, DAY_VARIATION, TRIP_VARIATION = 0.12, 0.05, 0.12
# A bus has so many minutes to spare in each cycle, so that today's timetable can be run in whole minutes.
SPARE_MINUTES = 3
# November runs these of the changes in decisions/2026-10.csv, by line.
CHANGES_MADE = {"48B": 3, "46Ç": -5}
# The line that is cut keeps only this share of its riders.
RIDERS_KEPT = {"46Ç": 0.75}
# The invented town lies about this point. Its streets are not Istanbul's.
CENTRE_LAT, CENTRE_LON = 41.08, 28.97
METRES_PER_DEGREE = 111_195

Stop = tuple[str, str]
Row = dict[str, object]
CORRIDORS = [[(f"C{c}{s:02}", f"Corridor {c}, stop {s}") for s in range(1, 12)] for c in range(1, 7)]
QUARTERS = [[(f"N{n:02}{s}", f"Quarter {n}, stop {s}") for s in range(1, 10)] for n in range(1, 21)]


@dataclass(frozen=True)
class Line:
    name: str
    stops: list[Stop]
    trips: int
    cycle_minutes: int
    # Of the mean inbound bus.
    peak_load: float


def kagithane_lines(cycles: dict[str, int], draw: random.Random) -> list[Line]:
    """246 stops: 20 neighbourhoods of 9 feed 6 corridors of 11. Today's trips keep most of the paper's fleet busy."""
    lines = []
    for index, (name, cycle) in enumerate(cycles.items()):
        # The first line of each neighbourhood runs both its parts whole, so that every stop is served.
        start, end = (0, 11) if index < len(QUARTERS) else (draw.randint(0, 3), draw.randint(7, 11))
        stops = QUARTERS[index % len(QUARTERS)][start:] + CORRIDORS[index % len(CORRIDORS)][:end]
        # As in the paper's plans, a few trunk lines carry most riders. Their buses are the fuller ones.
        is_trunk = index % 3 == 0
        trips = draw.randint(30, 36) if is_trunk else draw.randint(4, 8)
        riders = trips * (draw.uniform(62, 88) if is_trunk else draw.uniform(25, 75))
        # A line has whole buses, and runs as many trips as those can.
        buses = max(1, math.floor(trips * cycle / 180 + 0.4))
        trips = 180 * buses // (cycle + SPARE_MINUTES)
        lines.append(Line(name, stops, trips, cycle, riders / trips))
    return lines


def street(start: complex, degrees: float, bend: float, stops: int, step: float, draw: random.Random) -> list[complex]:
    """Stops about `step` metres apart, as east + north·j, along a street that turns by `bend` degrees in all."""
    places = [start]
    for stop in range(1, stops):
        heading = degrees + bend * stop / stops + draw.uniform(-14, 14)
        places.append(places[-1] + cmath.rect(step * draw.uniform(0.8, 1.2), math.radians(heading)))
    return places


def kagithane_places(draw: random.Random) -> dict[Stop, complex]:
    """Odd quarters feed odd corridors, and even ones even. So the town has two sides, each with a junction.

    A side's quarters fan out behind its junction, and its three corridors run from there to the centre.
    """
    places: dict[Stop, complex] = {}
    for side, (junction, inwards) in enumerate([(-2500 + 1900j, -42), (2800 + 1000j, 205)]):
        for corridor, turn in zip(CORRIDORS[side::2], (-1, 0, 1), strict=True):
            start = junction + cmath.rect(220, math.radians(inwards + 75 * turn))
            way = street(start, inwards + 42 * turn, -70 * turn, len(corridor), 350, draw)
            places.update(zip(corridor, way, strict=True))
        for rank, quarter in enumerate(QUARTERS[side::2]):
            outwards = inwards + 180 + 21 * (rank - 4.5)
            start = junction + cmath.rect(draw.uniform(550, 950), math.radians(outwards))
            way = street(start, outwards, draw.uniform(-22, 22), len(quarter), draw.uniform(230, 380), draw)
            places.update(zip(quarter, reversed(way), strict=True))
    return places


def write_stops(study: Path) -> None:
    # A draw of its own, so that the counts do not depend on the map.
    places = kagithane_places(random.Random(SEED))
    east = METRES_PER_DEGREE * math.cos(math.radians(CENTRE_LAT))
    rows = [
        [*stop, f"{CENTRE_LAT + at.imag / METRES_PER_DEGREE:.5f}", f"{CENTRE_LON + at.real / east:.5f}", "generated"]
        for stop, at in sorted(places.items(), key=lambda item: item[0])
    ]
    with (study / "stops.csv").open("w", encoding="utf-8", newline="") as stream:
        header = ["stop_id", "stop_name", "stop_lat", "stop_lon", "source"]
        csv.writer(stream, lineterminator="\n").writerows([header, *rows])


def starter_lines() -> list[Line]:
    def stops(*names: str) -> list[Stop]:
        return [(name.lower().replace(" ", "_"), name) for name in names]

    return [
        Line("1", stops("Hill Park", "School", "Market", "Hospital", "Station"), 12, 50, 76),
        Line("2", stops("Lakeside", "Stadium", "Market", "Hospital", "Station"), 7, 50, 58),
        Line("3", stops("Old Mill", "Library", "Market", "Harbour"), 14, 40, 15),
        Line("4", stops("Campus", "Museum", "Hospital", "Station"), 8, 45, 40),
    ]


class Way:
    """One direction of a line. Riders board early and alight late, and some stops draw more than others."""

    def __init__(self, line: Line, direction: str, draw: random.Random) -> None:
        self.line, self.direction = line, direction
        self.stops = line.stops if direction == "inbound" else line.stops[::-1]
        size, pull = len(self.stops), [0.5 + draw.random() for _ in self.stops]
        self.pairs = [(on, off) for on in range(size) for off in range(on + 1, size)]
        self.weights = [pull[on] * pull[off] * (size - on) * (off + 1) for on, off in self.pairs]
        rides = list(zip(self.pairs, self.weights, strict=True))
        on_board = max(sum(weight for (on, off), weight in rides if on <= stop < off) for stop in range(size))
        self.riders_per_trip = line.peak_load * DIRECTIONS[direction] * sum(self.weights) / on_board

    def count(self, riders: float, draw: random.Random) -> list[Row]:
        """The ons and offs that so many riders leave at each stop."""
        rides = draw.choices(self.pairs, self.weights, k=round(riders))
        ons, offs = Counter(on for on, _ in rides), Counter(off for _, off in rides)
        way = {"line": self.line.name, "direction": self.direction}
        return [
            way
            | {"stop_sequence": n + 1, "stop_id": stop, "stop_name": name, "boardings": ons[n], "alightings": offs[n]}
            for n, (stop, name) in enumerate(self.stops)
        ]


def departures(way: Way, more_trips: int) -> list[int]:
    """Minutes after 06:00, evenly spaced. A bus leaves outbound half a cycle after it left inbound."""
    line = way.line
    later = (line.cycle_minutes + SPARE_MINUTES) / 2 if way.direction == "outbound" else 0
    headway = 180 / line.trips
    first, trips = later % headway, line.trips + more_trips
    return [int(first + (180 - headway) * number / max(trips - 1, 1)) for number in range(trips)]


def single_trips(way: Way, day: dt.date, growth: float, draw: random.Random) -> Iterator[Row]:
    """From 06:00 to 09:00, and fullest at half past seven."""
    line, busy_day = way.line, draw.lognormvariate(0, DAY_VARIATION)
    is_after_changes = day.month == 11
    minutes = departures(way, CHANGES_MADE.get(line.name, 0) if is_after_changes else 0)
    growth *= line.trips / len(minutes) * (RIDERS_KEPT.get(line.name, 1) if is_after_changes else 1)
    for minute in minutes:
        share = minute / 180
        start = dt.datetime.combine(day, dt.time(6)) + dt.timedelta(minutes=minute)
        # A cycle is both directions, and a tenth more for standing.
        end = start + dt.timedelta(minutes=round(line.cycle_minutes / 2.2))
        rush = 1 - RUSH * math.cos(2 * math.pi * share)
        riders = way.riders_per_trip * growth * busy_day * rush * draw.lognormvariate(0, TRIP_VARIATION)
        trip = {"date": day, "trip_id": f"{line.name} {way.direction} {start:%H:%M}"}
        yield from (trip | {"trip_start": start, "trip_end": end} | row for row in way.count(riders, draw))


def counts_file(study: Path, month: str, name: str) -> Path:
    (study / "counts" / month).mkdir(parents=True, exist_ok=True)
    return study / "counts" / month / name


def generate(into: Path) -> None:
    draw = random.Random(SEED)
    cycles = dict(pl.read_csv(Path(__file__).parent / "kagithane" / "lines.csv").rows())
    ways = [Way(line, direction, draw) for line in kagithane_lines(cycles, draw) for direction in DIRECTIONS]
    for monday, growth in KAGITHANE_WEEKS.items():
        days = [monday + dt.timedelta(days=number) for number in range(COUNTED_DAYS)]
        rows = [row for day in days for way in ways for row in single_trips(way, day, growth, draw)]
        pl.DataFrame(rows).write_parquet(counts_file(into / "kagithane", f"{monday:%Y-%m}", "generated.parquet"))

    # The starter has means over ten trips, the simplest form that counts can take.
    draw = random.Random(SEED)
    ways = [Way(line, direction, draw) for line in starter_lines() for direction in DIRECTIONS]
    rows = [row | {"trips": way.line.trips} for way in ways for row in way.count(10 * way.riders_per_trip, draw)]
    means = pl.DataFrame(rows).with_columns((pl.col("boardings", "alightings") / 10).round(1))
    means.write_csv(counts_file(into / "starter", "2026-11", "generated.csv"))


if __name__ == "__main__":
    generate(Path(__file__).parent)
    write_stops(Path(__file__).parent / "kagithane")
