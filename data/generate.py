"""Writes the generated counts of the bundled studies: python -m busplan.data.generate

Riders are drawn between stops and then summed to ons and offs, as a counter would see them.
Nothing here is observed, and nothing is fitted to the paper's plans.
"""

import csv
import random
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

SEED = 2006
COLUMNS = ["line", "direction", "stop_sequence", "stop_id", "stop_name", "boardings", "alightings", "trips"]
# Counts are means over this many trips.
COUNTED_TRIPS = 10
KAGITHANE_GROWTH = {"2026-10": 1.0, "2026-11": 1.15}

Stop = tuple[str, str]


@dataclass(frozen=True)
class Line:
    name: str
    stops: list[Stop]
    trips: int
    boardings_per_trip: float


def kagithane_lines(names: list[str], draw: random.Random) -> list[Line]:
    """246 stops: 20 neighbourhoods of 9 feed 6 corridors of 11."""
    corridors = [[(f"C{c}{s:02}", f"Corridor {c}, stop {s}") for s in range(1, 12)] for c in range(1, 7)]
    homes = [[(f"N{n:02}{s}", f"Quarter {n}, stop {s}") for s in range(1, 10)] for n in range(1, 21)]
    lines = []
    for index, name in enumerate(names):
        # The first line of each neighbourhood runs both its parts whole, so that every stop is served.
        start, end = (0, 11) if index < len(homes) else (draw.randint(0, 3), draw.randint(7, 11))
        stops = homes[index % len(homes)][start:] + corridors[index % len(corridors)][:end]
        # As in the paper's plans, a few trunk lines carry most riders, and the others run near the minimum.
        is_trunk = index % 3 == 0
        trips = draw.randint(30, 40) if is_trunk else draw.randint(4, 7)
        lines.append(Line(name, stops, trips, draw.uniform(125, 150) if is_trunk else draw.uniform(40, 90)))
    return lines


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
