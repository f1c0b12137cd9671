"""The minute at which each direction's even departures begin, so that lines on one corridor come in turn."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from busplan.timetabling.blocks import Wholes
from busplan.timetabling.lines import Direction, Variant
from busplan.timetabling.spacing import Spacing

# A limit on time alone: each round lowers the repulsion, and the last that moves a line is usually earlier.
MOST_ROUNDS = 8


def stagger(spacings: Sequence[Spacing], choices: Sequence[Wholes]) -> list[Wholes]:
    """One of each line's `choices` of shifts; among equals, the first.

    Buses on a shared stretch repel each other, the more the closer they are, so the least repulsion is at equal
    gaps. Each line in turn takes its best choice given the others', until none moves. The period is taken as a
    circle, on which the Fourier transform gives the repulsion of all shifts at once.
    """
    if not spacings:
        return []
    minutes = spacings[0].line.minutes
    numbers: dict[Hashable, int] = {}
    passings = [
        [_Passings.of(way, even, minutes, numbers) for way, even in zip(own.line.directions, own.even, strict=True)]
        for own in spacings
    ]
    buses = np.zeros(len(numbers))
    for own in (own for ways in passings for own in ways):
        buses[own.stretches] += own.waves[:, 0].real
    apart = np.minimum(np.arange(minutes), minutes - np.arange(minutes))
    repulsion = np.fft.rfft(np.exp(-2 * np.outer(buses, apart) / minutes))
    traffic, one_minute_on = np.zeros_like(repulsion), np.exp(-2j * np.pi * np.fft.rfftfreq(minutes))

    def add_traffic(line: int, sign: int) -> None:
        for own, shift in zip(passings[line], choices[line][chosen[line]], strict=True):
            traffic[own.stretches] += sign * own.waves * one_minute_on**shift

    def repelled(own: _Passings) -> NDArray[np.float64]:
        return np.fft.irfft((own.waves.conj() * repulsion[own.stretches] * traffic[own.stretches]).sum(axis=0), minutes)

    chosen: dict[int, int] = {}
    for _ in range(MOST_ROUNDS):
        earlier = dict(chosen)
        for line in sorted(range(len(spacings)), key=lambda line: spacings[line].headway):
            if line in chosen:
                add_traffic(line, -1)
            costs = [
                repelled(own)[shifts % minutes] for own, shifts in zip(passings[line], choices[line].T, strict=True)
            ]
            # Rounded, or noise in the last digits would choose among equals.
            chosen[line] = int(np.sum(costs, axis=0).round(6).argmin())
            add_traffic(line, 1)
        if chosen == earlier:
            break
    return [own[chosen[line]] for line, own in enumerate(choices)]


@dataclass(frozen=True)
class _Passings:
    """When a direction's buses enter each of its `stretches`, unshifted, as a Fourier transform."""

    stretches: NDArray[np.int64]
    waves: NDArray[np.complex128]

    @classmethod
    def of(cls, direction: Direction, even: Wholes, minutes: int, numbers: dict[Hashable, int]) -> "_Passings":
        leaving = np.bincount(even, minlength=minutes)
        whole = sum(variant.share for variant in direction.variants)
        entries = [
            (numbers.setdefault(stretch, len(numbers)), minute % minutes, variant.share / whole)
            for variant in direction.variants
            for stretch, minute in _stretches(variant)
        ]
        stretch, minute, share = np.array(entries).reshape(-1, 3).T
        stretches, row = np.unique(stretch.astype(int), return_inverse=True)
        one_bus = np.zeros((len(stretches), minutes))
        np.add.at(one_bus, (row, minute.astype(int)), share)
        return cls(stretches, np.fft.rfft(one_bus) * np.fft.rfft(leaving))


def _stretches(variant: Variant) -> list[tuple[Hashable, int]]:
    """Lines meet where they leave one terminal, or leave one stop for the same next or last stop."""
    if len(variant.stops) < 2:
        return []
    timed = {at: minute for at, minute in enumerate(variant.minutes) if minute is not None}
    timed = dict(sorted((timed | {0: 0, len(variant.stops) - 1: variant.running}).items()))
    passing = np.interp(range(len(variant.stops) - 1), list(timed), list(timed.values())).round().astype(int)
    found: list[tuple[Hashable, int]] = [(variant.first, 0)]
    for stop, following, minute in zip(variant.stops, variant.stops[1:], passing, strict=False):
        found += [((stop, ahead), minute) for ahead in dict.fromkeys([following, variant.last])]
    return found
