"""The meanings found so far for a file's columns, and the columns that are still free."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from busplan.problems import listed
from busplan.proposing.columns import Array, Column, Guess, grouped, told
from busplan.proposing.passes import Passes
from busplan.proposing.riders import named

# From this likeness on, a name speaks for its column.
CLEAR = 0.5
# Scores closer than this do not settle a choice.
NEAR = 0.5


@dataclass
class Meanings:
    """Guesses by the section of study.toml that they go in. `columns` has the columns behind `mapping`."""

    columns: dict[str, tuple[Column, ...]] = field(default_factory=dict)
    mapping: dict[str, Guess] = field(default_factory=dict)
    counts: dict[str, Guess] = field(default_factory=dict)
    filter: dict[str, Guess] = field(default_factory=dict)
    files: dict[str, Guess] = field(default_factory=dict)
    score: float = 0.0

    @property
    def is_ordered(self) -> bool:
        return bool(self.columns.keys() & {"stop_sequence", "stop_time"}) or "stop_order" in self.counts

    @property
    def missing(self) -> list[str]:
        offs = "load" if "load" in self.columns else "alightings"
        return [name for name in ("boardings", offs, "stop_id", "line") if name not in self.columns]


class Draft:
    """`steady` columns stay the same along a pass."""

    def __init__(self, columns: list[Column], passes: Passes, found: Meanings) -> None:
        self.free, self.passes, self.found = list(columns), passes, found
        self.steady = {column for column in columns if passes.changes(column) < 0.03}

    def take(self, name: str, chosen: Column | tuple[Column, ...], why: str, is_proved: bool = False) -> None:
        """A guess is doubtful if neither the values prove it nor the name agrees, or if the name says otherwise."""
        columns = chosen if isinstance(chosen, tuple) else (chosen,)
        is_named = named(columns, name) > CLEAR
        value = [column.name for column in columns] if len(columns) > 1 else columns[0].name
        why = (f"by its name, and {why}" if why else "by its name") if is_named else why
        self.found.mapping[name] = Guess(value, why, not is_named and not is_proved)
        self.found.columns[name] = columns
        self.free = [column for column in self.free if column not in columns]

    def by_name_alone(self, *names: str) -> None:
        """The values of a short or disordered file may prove nothing."""
        for name in names:
            if name not in self.found.columns and (column := self.best(name, self.free, least=0.8)):
                self.take(name, column, "")
                self.doubt(name, "its values do not bear that out")

    def doubt(self, name: str, why: str) -> None:
        guess = self.found.mapping[name]
        self.found.mapping[name] = Guess(guess.value, f"{guess.why}; but {why}", True)

    def mind_rivals(self, name: str, scores: dict[Column, float]) -> None:
        """Doubt a guess if a column that scores nearly as well would group the rows otherwise."""
        (chosen,), rows = self.found.columns[name], self.passes.rows
        ours = chosen.codes[rows]
        near = (column for column, score in scores.items() if score > scores[chosen] - NEAR)
        if rivals := [c.name for c in near if min(told(ours, c.codes[rows]), told(c.codes[rows], ours)) < 0.99]:
            self.doubt(name, f"{listed(rivals, 3)} would do nearly as well")

    def best(
        self, name: str, among: Iterable[Column], fit: Callable[[Column], float] = lambda _: 0, least: float = CLEAR
    ) -> Column | None:
        scores = {column: column.named(name) + fit(column) for column in among if column in self.free}
        best = max(scores, key=scores.__getitem__, default=None)
        return best if best and scores[best] > least else None

    def codes(self, *names: str) -> Array:
        """For the passes' rows, the groups that these of our columns make."""
        chosen = [column for name in names for column in self.found.columns.get(name, ())]
        return grouped(np.zeros_like(self.passes.rows), *(column.codes[self.passes.rows] for column in chosen))

    def repeats(self, *names: str) -> float:
        """The share of rows that are at the same stop as the row before, and agree with it in these of our columns."""
        return float(np.mean(self.passes.follows & (np.diff(self.codes("stop_id", *names), prepend=-1) == 0)))

    def labels(self) -> list[Column]:
        """The free columns that say something of a whole pass."""
        return [column for column in self.free if column in self.steady and column.is_label]

    def parts(self, column: Column, *names: str) -> float:
        """From 0 to 1, how far the column tells apart the passes that these of our columns leave together."""
        return told(self.passes.number, column.codes[self.passes.rows], self.codes(*names))

    def place(self) -> Array:
        """A stop with the one before it. That says much of line, direction and pattern, and nothing of the hour."""
        stop = self.codes("stop_id")
        return grouped(stop, np.where(self.passes.follows, np.roll(stop, 1) + 1, 0))
