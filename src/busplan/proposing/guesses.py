"""Settings that were guessed, each with its reason."""

from dataclasses import dataclass
from typing import Any

# What stands in study.toml where only the user knows the value.
NO_COLUMN, NO_HOURS = "?", "HH:MM-HH:MM"


@dataclass(frozen=True)
class Guess:
    """It `is_doubtful` where the evidence is weak and the plan depends on it."""

    value: Any
    why: str
    is_doubtful: bool = False


# By the section of study.toml, such as "counts.columns", and then by key.
Guesses = dict[str, dict[str, Guess]]


def values_of(guesses: dict[str, Guess]) -> dict[str, Any]:
    return {key: guess.value for key, guess in guesses.items()}


def unmapped(guesses: Guesses) -> list[str]:
    return [name for name, guess in guesses["counts.columns"].items() if guess.value == NO_COLUMN]
