"""One period's lines and fleet as the numbers that the models are written in."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from busplan.demand.spread import Spread

# Trips by line and vehicle type: the paper's X(i, j).
Plan = NDArray[np.int64]
Floats = NDArray[np.float64]
Wholes = NDArray[np.int64]
Numbers = Floats | Wholes
# Stands for "no upper bound". It is past any real plan, and small enough to add and multiply safely.
UNBOUNDED = 10**6
# Riders are rounded to six decimals, so a shortfall below this is rounding.
TOLERANCE = 1e-6


@dataclass(frozen=True)
class Bounds:
    """What each line may run: by type (`low`, `high`), in all (`least`, `most`), and from a menu, if it has one."""

    low: Plan
    high: Plan
    least: Wholes
    most: Wholes
    menus: tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Network:
    lines: tuple[str, ...]
    cycle_minutes: Floats
    current_trips: Floats
    boardings: Floats
    spread: Spread
    current_type: Wholes
    types: tuple[str, ...]
    capacity: Wholes
    buses: Floats
    cost_per_hour: Floats
    minutes: int
    bounds: Bounds
    budget_minutes: float
    crowding_vs_today: float = 1.0
    load_factor: float = 1.0
    whole_buses: bool = False
    penalise: Literal["over", "under"] = "over"
    normalise: bool = False

    def places_for(self, riders: Floats) -> Wholes:
        """The whole places that so many riders need at the load factor. Rows are then exact."""
        return np.ceil((riders - TOLERANCE) / self.load_factor).astype(np.int64).clip(0)

    def places_owed(self, peak_loads: Floats) -> Wholes:
        """By line, the places for its peak load, or else all that its bounds allow. Only then may it overfill."""
        return np.minimum(self.places_for(peak_loads), self.most_places)

    def filled(self, line: int, trips: int) -> Wholes:
        """So many trips of a line, with as many places as its bounds allow."""
        mix, high = self.bounds.low[line].tolist(), self.bounds.high[line].tolist()
        for kind in sorted(range(len(mix)), key=self.capacity.item, reverse=True):
            mix[kind] += min(high[kind] - mix[kind], trips - sum(mix))
        return np.array(mix)

    @property
    def capacities_in_use(self) -> Wholes:
        """Of the types that some line may run."""
        return self.capacity[self.bounds.high.any(axis=0)]

    @cached_property
    def most_places(self) -> Wholes:
        return np.array([self.filled(line, most) @ self.capacity for line, most in enumerate(self.bounds.most)])


@dataclass(frozen=True)
class Rows:
    """The hard rows in places: `needs` for each line alone, and `shared` for sets of lines."""

    needs: Wholes
    shared: tuple[tuple[tuple[int, ...], int], ...]

    def open_shared(self, floor: Wholes) -> list[tuple[tuple[int, ...], int]]:
        """The shared rows that lines offering `floor` places do not meet."""
        places = floor.tolist()
        return [(lines, needed) for lines, needed in self.shared if sum(places[line] for line in lines) < needed]
