"""The studies that are measured: Salvador where its files are at hand, and generated cities."""

import os
from pathlib import Path

import numpy as np
import polars as pl

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("PUBLIC_DATA", ROOT.parent / "shared" / "data"))
SALVADOR_DAY = DATA / "salvador/good/od-2024-09-08.parquet"
# Buses of 70, 45 and 110 places.
Fleet = tuple[int, int, int]


def write_fleet(study: Path, fleet: Fleet) -> None:
    types = zip(("standard", "midi", "articulated"), (70, 45, 110), fleet, strict=True)
    rows = "".join(f"{name},{places},{buses}\n" for name, places, buses in types if buses)
    (study / "fleet.csv").write_text(f"vehicle_type,capacity,buses\n{rows}")


def salvador(study: Path, fleet: Fleet, hours: str = "06:00-09:00", checkout: Path = ROOT) -> Path:
    """One Sunday, with the six models alone."""
    (study / "counts/2024-09").mkdir(parents=True)
    (study / "counts/2024-09" / SALVADOR_DAY.name).symlink_to(SALVADOR_DAY.resolve())
    settings = (checkout / "data/salvador/study.toml").read_text(encoding="utf-8").partition("[[models]]")[0]
    (study / "study.toml").write_text(settings.replace("06:00-09:00", hours), encoding="utf-8")
    write_fleet(study, fleet)
    return study


def routes(lines: int, draw: np.random.Generator) -> list[np.ndarray]:
    """12 stops a line. A route leaves its own quarter, then follows two of the corridors that many share.

    Corridors differ in how many lines they draw, as in a real city, where a few trunk roads carry dozens.
    """
    corridors = np.arange(lines // 4 * 16).reshape(-1, 16)
    pull = 1 / np.arange(3, len(corridors) + 3) ** 0.6
    found = []
    for line in range(lines):
        own = corridors.size + line * 8 + np.arange(8)
        # Each corridor is run whole by some line, so that every stop is served.
        first = line % len(corridors)
        second = draw.choice(
            np.delete(np.arange(len(corridors)), first), p=np.delete(pull, first) / np.delete(pull, first).sum()
        )
        start = 0 if line < len(corridors) else draw.integers(0, 8)
        found.append(np.concatenate([own, corridors[first, start:], corridors[second, : draw.integers(8, 17)]]))
    return found


def generated(study: Path, lines: int, days: int, trips: float, fleet: Fleet, form: str = "parquet") -> Path:
    """A file a day, with about `trips` trips each way on each line, all in the morning period."""
    draw = np.random.default_rng(lines)
    network = routes(lines, draw)
    runs = np.maximum(2, draw.lognormal(-0.125, 0.5, lines) * trips).round().astype(int)
    pulls = [draw.gamma(2, 0.5, len(stops)) * draw.uniform(0.8, 3.2) for stops in network]
    (study / "counts/2026-11").mkdir(parents=True)
    for day in range(1, days + 1):
        rows = pl.concat(
            _trips(line, direction, network[line][::step], pulls[line][::step], runs[line], draw)
            for line in range(lines)
            for direction, step in enumerate((1, -1))
        )
        midnight = pl.datetime(2026, 11, day)
        rows = rows.with_columns(
            trip_start=midnight + pl.duration(seconds="trip_start"), trip_end=midnight + pl.duration(seconds="trip_end")
        )
        getattr(rows, f"write_{form}")(study / f"counts/2026-11/day_{day:02}.{form}")
    (study / "study.toml").write_text(
        'note = "Generated."\n[periods]\nmorning = "06:00-09:00"\n[service]\nmin_trips = 2\n'
    )
    write_fleet(study, fleet)
    return study


def _trips(
    line: int, direction: int, stops: np.ndarray, pull: np.ndarray, runs: int, draw: np.random.Generator
) -> pl.DataFrame:
    size = len(stops)
    ons = draw.poisson(pull * np.linspace(2, 0, size) * (1, 0.6)[direction], (runs, size))
    offs, on_board = np.zeros_like(ons), np.zeros(runs, dtype=int)
    for stop in range(size):
        offs[:, stop] = draw.binomial(on_board, min(1, 0.03 * pull[stop] + 1 / (size - stop) ** 1.3))
        on_board += ons[:, stop] - offs[:, stop]
    start = 6 * 3600 + np.arange(runs) * (3 * 3600 // runs)
    return pl.DataFrame(
        {
            "line": f"L{line}",
            "direction": direction,
            "trip_id": np.repeat(np.arange(runs), size),
            "trip_start": np.repeat(start, size),
            "trip_end": np.repeat(start + size * (45 + line % 40) + draw.integers(0, 300, runs), size),
            "stop_sequence": np.tile(np.arange(1, size + 1), runs),
            "stop_id": np.tile(stops, runs),
            "boardings": ons.ravel(),
            "alightings": offs.ravel(),
        }
    )
