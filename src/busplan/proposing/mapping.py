"""Which of an export's columns stands for which of ours, as far as that has been decided."""

from collections import defaultdict
from collections.abc import Iterable

import polars as pl

from busplan.problems import listed
from busplan.proposing.columns import CLEAR, Column
from busplan.proposing.guesses import Guess, Guesses

# What the rows of one trip, or of one set of means, have in common.
TRIP = ("line", "direction", "pattern", "date", "trip_id", "period", "hour")


class ColumnMapping:
    """`free` columns have no meaning yet. `apart` is what else keeps rows apart: their file, their day, or a filter."""

    def __init__(self, columns: list[Column], files: pl.Series) -> None:
        self.free, self.apart = list(columns), [files]
        self.chosen: dict[str, list[Column]] = {}
        self.guesses: Guesses = defaultdict(dict)

    def best(self, name: str, among: Iterable[Column], least: float = CLEAR) -> list[Column]:
        """Those of the columns that are free, and most clearly called `name`."""
        scores = {column: column.named(name) for column in among if column in self.free}
        return [column for column, score in scores.items() if least < score == max(scores.values())]

    def take(self, name: str, columns: list[Column], why: str, is_doubtful: bool = False) -> None:
        value = [column.name for column in columns] if len(columns) > 1 else columns[0].name
        self.guesses["counts.columns"][name] = Guess(value, why, is_doubtful)
        self.free = [column for column in [*self.free, *self.chosen.get(name, [])] if column not in columns]
        self.chosen[name] = columns

    def take_first(self, name: str, alike: list[Column]) -> None:
        """Of columns whose names do equally well. The choice is in doubt if another would group the rows otherwise."""
        if not alike:
            return
        first, *others = alike
        self.take(name, [first], "by its name")
        if first.named(name) <= CLEAR:
            self.doubt(name, "the name is not clear")
        if rivals := [other.name for other in others if groups([first.cells, other.cells]) > groups([first.cells])]:
            self.doubt(name, f"{listed(rivals, 3)} would do as well")

    def doubt(self, name: str, why: str) -> None:
        guess = self.guesses["counts.columns"][name]
        self.guesses["counts.columns"][name] = Guess(guess.value, f"{guess.why}; but {why}", True)

    def has(self, *names: str) -> bool:
        """Any of them."""
        return any(name in self.chosen for name in names)

    def cells(self, *names: str) -> list[pl.Series]:
        return [column.cells for name in names for column in self.chosen.get(name, [])]

    def riders(self, name: str) -> pl.Series:
        return sum((column.amounts for column in self.chosen.get(name, [])), pl.zeros(len(self.apart[0]), eager=True))

    def trips(self) -> pl.Series:
        """One number for the rows of each trip. Two buses under one id are two trips."""
        buses = self.cells("vehicle_id") if self.has("trip_id") else []
        return joined([*self.apart, *self.cells(*TRIP), *buses])

    def is_of_whole_trips(self, column: Column) -> bool:
        """Whether rows that agree in it still have most of a trip's stops. A trip's start does; a stop's time not."""
        if not self.has("stop_id"):
            return True
        stops = pl.col("stop").n_unique()
        rows = pl.DataFrame({"trip": self.trips(), "value": column.cells, "stop": self.cells("stop_id")[0]})
        return bool(rows.select((stops.over("trip", "value") / stops.over("trip")).mean() > 1 / 2).item())


def joined(key: Iterable[pl.Series]) -> pl.Series:
    """One number for each combination of values."""
    return pl.DataFrame({str(number): cells for number, cells in enumerate(key)}).hash_rows()


def groups(key: Iterable[pl.Series]) -> int:
    return joined(key).n_unique()
