"""How a line's departures follow on from those of the period before."""

import math

import numpy as np

from busplan.timetabling.blocks import Wholes
from busplan.timetabling.spacing import Spacing


def following_on(spacing: Spacing, earlier: Spacing, shifts: Wholes) -> Wholes:
    """The line's choices with the least hole or bunch at the seam, and then the fewest buses over both periods.

    The evenest come first. `earlier`, with its `shifts`, is the line in the period that ends as this one begins.
    """
    choices = spacing.choices()
    names, earlier_names = ([way.name for way in own.line.directions] for own in (spacing, earlier))
    before = earlier.starts(shifts) - earlier.minutes
    short, long = sorted([earlier.headway, spacing.headway])
    common = [(at, earlier_names.index(name)) for at, name in enumerate(names) if name in earlier_names]
    if not common:
        return choices
    gaps = np.array([spacing.starts(choices[:, at]).min(axis=1) - before[then].max() for at, then in common])
    misfit = np.maximum(gaps - math.ceil(long), short // 2 - gaps).clip(0).sum(axis=0)
    order = np.argsort(abs(gaps - (short + long) / 2).sum(axis=0), kind="stable")
    choices = choices[order[misfit[order] == misfit.min()]]
    if names != earlier_names:
        return choices
    starts = np.concatenate([np.tile(before, (len(choices), 1, 1)), spacing.starts(choices)], axis=-1)
    ready = starts + np.hstack([_busy_minutes(earlier), _busy_minutes(spacing)])
    buses = _most_lacking(starts, np.roll(ready, 1, axis=1)).sum(axis=1)
    return choices[buses == buses.min()]


def _busy_minutes(spacing: Spacing) -> Wholes:
    """By direction and trip."""
    return np.repeat([[way.running + way.layover] for way in spacing.line.directions], spacing.line.trips, axis=1)


def _most_lacking(leaving: Wholes, ready: Wholes) -> Wholes:
    """The buses that a terminal must start with: the most by which departures get ahead of the buses come in."""
    order = np.concatenate([ready, leaving], axis=-1).argsort(axis=-1, kind="stable")
    return np.where(order < ready.shape[-1], -1, 1).cumsum(axis=-1).max(axis=-1)
