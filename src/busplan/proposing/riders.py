"""Which columns count riders: ons and offs differ at a stop and agree over a pass, and ons come first."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from busplan.proposing.columns import Array, Column
from busplan.proposing.passes import Passes
from busplan.reading.names import ideas_in, words_of

MOST_COLUMNS = 14


@dataclass(frozen=True)
class Riders:
    """`balance` is near 0 for unrelated columns. `lead` is how much earlier the ons come, as a share of the route."""

    ons: tuple[Column, ...]
    offs: tuple[Column, ...]
    load: Column | None
    balance: float
    lead: float
    score: float
    peaks: Array


def named(columns: tuple[Column, ...], name: str) -> float:
    return min((column.named(name) for column in columns), default=0.0)


def find_riders(columns: list[Column], passes: Passes) -> list[Riders]:
    """The ways to read the file's riders, best first."""
    counts = [c for c in columns if c is not passes.order and c not in passes.key and _could_count(c)]
    counts = sorted(counts, key=lambda c: -c.named("boardings", "alightings", "load"))[:MOST_COLUMNS]
    values = {c: np.nan_to_num(c.numbers[passes.rows]) for c in counts if c.numbers is not None}
    # A counter that wrapped would outweigh all the rest.
    values = {c: np.where(v > 1000 + 50 * np.quantile(v, 0.99), 0, v) for c, v in values.items()}
    # What each column gains from row to row, as a load would.
    gains = {c: np.where(passes.follows, np.diff(v, prepend=0), v) for c, v in values.items()}
    sides = {side: sum(values[column] for column in side) + np.zeros(len(passes.rows)) for side in _sides(counts)}
    found = []
    for ons, on in sides.items():
        for offs, off in sides.items():
            is_named = min(named(ons, "boardings"), named(offs, "alightings")) > 0.5
            if not {*ons} & {*offs} and (is_named or 0.6 * on.sum() < off.sum() < 1.6 * on.sum()):
                misses = {c: _apart(gains[c], on - off, on + off) for c in counts if c not in ons + offs}
                load = min(misses, key=lambda c: misses[c] - 0.1 * c.named("load"), default=None)
                found.append(_weigh(passes, ons, offs, load if load and misses[load] < 0.5 else None, on, off))
        for load in counts:
            off = on - gains[load]
            is_named = min(named(ons, "boardings"), load.named("load")) > 0.5
            if load not in ons and (is_named or (len(ons) == 1 and -off[off < 0].sum() < 0.03 * on.sum())):
                found.append(_weigh(passes, ons, (), load, on, off.clip(0)))
    return sorted(found, key=lambda riders: -riders.score)


def _could_count(column: Column) -> bool:
    if column.numbers is None or column.named("stop_id", "stop_sequence", "stop_lat", "stop_lon") > 0.6:
        return False
    return bool(np.mean(column.numbers < 0) < 0.2 and 0 < np.nanmean(column.numbers.clip(0, 10**5)) < 10**4)


def _sides(counts: list[Column]) -> list[tuple[Column, ...]]:
    """Each column alone, and the sets that may be a column for each door."""
    sides: list[tuple[Column, ...]] = [(column,) for column in counts]
    for name in ("boardings", "alightings"):
        alike = [column for column in counts if column.named(name) > 0.5]
        doors = [c for c in alike if "door" in ideas_in(c.name)] or [
            c for c in alike if sum(words_of(c.name) == words_of(other.name) for other in alike) > 1
        ]
        sides += [tuple(doors)] if len(doors) > 1 else []
    unnamed = [column for column in counts if column.named("boardings", "alightings", "load") < 0.3]
    return sides + (list(combinations(unnamed, 2)) if len(unnamed) <= 7 else [])


def _apart(one: Array, other: Array, whole: Array) -> float:
    return float(np.abs(one - other).sum() / max(whole.sum(), 1e-9))


def _weigh(
    passes: Passes, ons: tuple[Column, ...], offs: tuple[Column, ...], load: Column | None, on: Array, off: Array
) -> Riders:
    on_sums, off_sums = passes.sums(on), passes.sums(off)
    at_stops, over_passes = _apart(on, off, on + off), _apart(on_sums, off_sums, on + off)
    starts = np.flatnonzero(~passes.follows)
    along = (np.arange(len(on)) - starts[passes.number]) / np.bincount(passes.number)[passes.number]
    lead = float(along @ off / max(off.sum(), 1e-9) - along @ on / max(on.sum(), 1e-9))
    aboard = np.cumsum(on - off * (on_sums / off_sums.clip(1e-9))[passes.number])
    peaks = np.maximum.reduceat(aboard, starts) - np.append(0, aboard)[starts]
    # Wheelchairs and bicycles balance perfectly, and are few.
    score = (min(at_stops, 0.6) - 1.5 * over_passes) * min(1.0, float(on_sums.mean()) / 3)
    score += float(np.clip(5 * lead, -0.5, 0.2))
    score += 0.2 * (named(ons, "boardings") + (named(offs, "alightings") or named((load,) if load else (), "load")))
    score += (0.15 if load else 0) if offs else -0.15
    for side, name in ((ons, "boardings"), (offs, "alightings")):
        score += 0 if len(side) < 2 else 0.15 if named(side, name) > 0.5 else -0.04
    return Riders(ons, offs, load, at_stops - over_passes, lead, score, peaks)
