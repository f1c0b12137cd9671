"""Writes the generated counts and stops of the bundled studies: python -m busplan.data.generate

Riders are drawn between stops and then summed to ons and offs, as a counter would see them.
Nothing here is observed, and nothing is fitted to the paper's plans.
"""

import cmath
import csv
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

SEED = 2006
COLUMNS = ["line", "direction", "stop_sequence", "stop_id", "stop_name", "boardings", "alightings", "trips"]
# Counts are means over this many trips.
COUNTED_TRIPS = 10
KAGITHANE_GROWTH = {"2026-10": 1.0, "2026-11": 1.15}
# The invented town lies about this point. Its streets are not Istanbul's.
CENTRE_LAT, CENTRE_LON = 41.08, 28.97
METRES_PER_DEGREE = 111_195

Stop = tuple[str, str]
CORRIDORS = [[(f"C{c}{s:02}", f"Corridor {c}, stop {s}") for s in range(1, 12)] for c in range(1, 7)]
QUARTERS = [[(f"N{n:02}{s}", f"Quarter {n}, stop {s}") for s in range(1, 10)] for n in range(1, 21)]


@dataclass(frozen=True)
class Line:
    name: str
    stops: list[Stop]
    trips: int
    boardings_per_trip: float


def kagithane_lines(names: list[str], draw: random.Random) -> list[Line]:
    """246 stops: 20 neighbourhoods of 9 feed 6 corridors of 11."""
    lines = []
    for index, name in enumerate(names):
        # The first line of each neighbourhood runs both its parts whole, so that every stop is served.
        start, end = (0, 11) if index < len(QUARTERS) else (draw.randint(0, 3), draw.randint(7, 11))
        stops = QUARTERS[index % len(QUARTERS)][start:] + CORRIDORS[index % len(CORRIDORS)][:end]
        # As in the paper's plans, a few trunk lines carry most riders, and the others run near the minimum.
        is_trunk = index % 3 == 0
        trips = draw.randint(30, 40) if is_trunk else draw.randint(4, 7)
        lines.append(Line(name, stops, trips, draw.uniform(125, 150) if is_trunk else draw.uniform(40, 90)))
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
        Line("1", stops("Hill Park", "School", "Market", "Hospital", "Station"), 12, 95),
        Line("2", stops("Lakeside", "Stadium", "Market", "Hospital", "Station"), 7, 75),
        Line("3", stops("Old Mill", "Library", "Market", "Harbour"), 14, 20),
        Line("4", stops("Campus", "Museum", "Hospital", "Station"), 8, 50),
    ]


def count(line: Line, growth: float, draw: random.Random) -> Iterator[list[object]]:
    """Mornings are busier inbound. Riders board early and alight late, and more so the further they go."""
    for direction, stops, share in (("inbound", line.stops, 1.0), ("outbound", line.stops[::-1], 0.45)):
        pairs = [(on, off) for on in range(len(stops)) for off in range(on + 1, len(stops))]
        pull = [0.5 + draw.random() for _ in stops]
        weights = [pull[on] * pull[off] * (len(stops) - on) * (off + 1) for on, off in pairs]
        riders = round(line.boardings_per_trip * share * growth * draw.uniform(0.93, 1.07) * COUNTED_TRIPS)
        rides = draw.choices(pairs, weights, k=riders)
        for position, (stop_id, stop_name) in enumerate(stops):
            ons, offs = (sum(ride[end] == position for ride in rides) / COUNTED_TRIPS for end in (0, 1))
            yield [line.name, direction, position + 1, stop_id, stop_name, ons, offs, line.trips]


def write_month(study: Path, month: str, lines: list[Line], growth: float, draw: random.Random) -> None:
    path = study / "counts" / month / "generated.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as stream:
        rows = (row for line in lines for row in count(line, growth, draw))
        csv.writer(stream, lineterminator="\n").writerows([COLUMNS, *rows])


def generate(into: Path) -> None:
    draw = random.Random(SEED)
    with (Path(__file__).parent / "kagithane" / "lines.csv").open(encoding="utf-8") as stream:
        lines = kagithane_lines([row["line"] for row in csv.DictReader(stream)], draw)
    for month, growth in KAGITHANE_GROWTH.items():
        write_month(into / "kagithane", month, lines, growth, draw)
    write_month(into / "starter", "2026-11", starter_lines(), 1.0, draw)


if __name__ == "__main__":
    generate(Path(__file__).parent)
    write_stops(Path(__file__).parent / "kagithane")
