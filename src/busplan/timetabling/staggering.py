"""The minute at which each direction's even departures begin, so that lines on one street come in turn.

Two buses that enter a shared stretch close together are bunched. Their bunching is exp(-2 · minutes apart / h), where
h is the headway of all lines there together. Its sum over all pairs is least when the gaps are equal.

The period is taken as a circle. A line's bunching at every possible shift is then a convolution, which the Fourier
transform gives all at once. So passings and bunching are kept as transforms.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from busplan.timetabling.blocks import Wholes
from busplan.timetabling.lines import Direction, Variant
from busplan.timetabling.spacing import Spacing

# A limit on time alone: each round lowers the bunching, and the last that moves a line is usually earlier.
MOST_ROUNDS = 8


def stagger(spacings: Sequence[Spacing], choices: Sequence[Wholes]) -> list[Wholes]:
    """One of each line's `choices`. Each in turn takes the one that bunches least with the rest, until none moves."""
    if not spacings:
        return []
    streets = _Streets(spacings)
    most_frequent_first = sorted(range(len(spacings)), key=lambda line: spacings[line].headway)
    chosen: dict[int, int] = {}
    for _ in range(MOST_ROUNDS):
        before = dict(chosen)
        for line in most_frequent_first:
            if line in chosen:
                streets.add(line, choices[line][chosen[line]], times=-1)
            # Rounded, or noise in the last digits would choose among equals. The first of those is taken.
            chosen[line] = int(streets.bunching(line, choices[line]).round(6).argmin())
            streets.add(line, choices[line][chosen[line]], times=1)
        if chosen == before:
            break
    return [own[chosen[line]] for line, own in enumerate(choices)]


@dataclass(frozen=True)
class _Passings:
    """The numbers of a direction's `stretches`, and for each the transform of when its buses enter it, unshifted."""

    stretches: NDArray[np.int64]
    transform: NDArray[np.complex128]


class _Streets:
    """The buses on each stretch, of the lines that have been added so far."""

    def __init__(self, spacings: Sequence[Spacing]) -> None:
        self.minutes = spacings[0].line.minutes
        self._numbers: dict[Hashable, int] = {}
        self._lines = [
            [self._passings(direction, even) for direction, even in zip(own.line.directions, own.even, strict=True)]
            for own in spacings
        ]
        buses = np.zeros(len(self._numbers))
        for directions in self._lines:
            for passings in directions:
                # A transform's first term is the sum of what it transforms.
                buses[passings.stretches] += passings.transform[:, 0].real
        minute = np.arange(self.minutes)
        apart = np.minimum(minute, self.minutes - minute)
        self._bunching = np.fft.rfft(np.exp(-2 * np.outer(buses, apart) / self.minutes))
        self._traffic = np.zeros_like(self._bunching)
        self._one_minute_later = np.exp(-2j * np.pi * np.fft.rfftfreq(self.minutes))

    def add(self, line: int, choice: Wholes, times: int) -> None:
        """Put a line's buses on the streets at these shifts. With `times` of -1, they are taken off again."""
        for passings, shift in zip(self._lines[line], choice, strict=True):
            self._traffic[passings.stretches] += times * passings.transform * self._one_minute_later**shift

    def bunching(self, line: int, choices: Wholes) -> NDArray[np.float64]:
        """For each choice, that of the line's buses with those on the streets."""
        total = np.zeros(len(choices))
        for passings, shifts in zip(self._lines[line], choices.T, strict=True):
            stretches = passings.stretches
            by_stretch = passings.transform.conj() * self._bunching[stretches] * self._traffic[stretches]
            by_shift = np.fft.irfft(by_stretch.sum(axis=0), self.minutes)
            total += by_shift[shifts % self.minutes]
        return total

    def _passings(self, direction: Direction, even: Wholes) -> _Passings:
        """A bus enters a stretch at its departure plus the minutes to get there. Each variant counts by its share."""
        all_shares = sum(variant.share for variant in direction.variants)
        numbers, minutes, shares = [], [], []
        for variant in direction.variants:
            for stretch, minute in _stretches(variant):
                numbers.append(self._numbers.setdefault(stretch, len(self._numbers)))
                minutes.append(minute % self.minutes)
                shares.append(variant.share / all_shares)
        stretches, rows = np.unique(np.array(numbers, int), return_inverse=True)
        one_bus = np.zeros((len(stretches), self.minutes))
        np.add.at(one_bus, (rows, np.array(minutes, int)), shares)
        departures = np.bincount(even, minlength=self.minutes)
        return _Passings(stretches, np.fft.rfft(one_bus) * np.fft.rfft(departures))


def _stretches(variant: Variant) -> list[tuple[Hashable, int]]:
    """Each with the minutes to it. Lines meet at a terminal, or leaving a stop for the same next or last stop."""
    if len(variant.stops) < 2:
        return []
    last = len(variant.stops) - 1
    timed = {place: minute for place, minute in enumerate(variant.minutes) if minute is not None}
    timed |= {0: 0, last: variant.running}
    places = sorted(timed)
    minutes = np.interp(range(last), places, [timed[place] for place in places]).round().astype(int)

    found: list[tuple[Hashable, int]] = [(variant.first, 0)]
    for stop, next_stop, minute in zip(variant.stops, variant.stops[1:], minutes, strict=False):
        found.append(((stop, next_stop), minute))
        if next_stop != variant.last:
            found.append(((stop, variant.last), minute))
    return found
