"""The method again, slowly and from its definitions, with none of busplan's code."""

import itertools
import math
from collections import defaultdict
from functools import cache

import numpy as np
from scipy import integrate, stats

SIX = {
    "model_1": [{"buses": 1}],
    "model_2": [{"minutes": 1, "buses": 1}],
    "model_3": [{"minutes": 1}, {"buses": 1}],
    "model_4": [{"buses": 1}, {"minutes": 1}],
    "model_5": [{"minutes": 2, "buses": 1}],
    "model_6": [{"minutes": 1, "buses": 2}],
}


def random_counts(draw, stops):
    """Ons and offs of riders drawn one by one, so that they balance and no load is negative."""
    ons, offs = [0] * len(stops), [0] * len(stops)
    for _ in range(draw.randint(3, 40)):
        on, off = sorted(draw.sample(range(len(stops)), 2))
        ons[on] += 1
        offs[off] += 1
    return ons, offs


def follow_the_bus(stops, ons, offs):
    """Riders by (origin, destination): at each stop, everyone on board is equally likely to get off."""
    on_board, rides = defaultdict(float), defaultdict(float)
    for stop, on, off in zip(stops, ons, offs, strict=True):
        total = sum(on_board.values())
        for origin, riders in on_board.items():
            leaving = riders * off / total if total > 1e-9 else 0
            rides[origin, stop] += leaving
            on_board[origin] -= leaving
        on_board[stop] += on
    return {pair: riders for pair, riders in rides.items() if riders > 1e-9}


def loads(routes, rides, growth):
    """Riders leaving each (line, stop), when each line's trips are `growth` times today's."""
    found = {(line, stop): 0.0 for line, stops in routes.items() for stop in stops}
    for line, stops in routes.items():
        for pair, riders in rides[line].items():
            everyone = sum(other.get(pair, 0) for other in rides.values())
            pull = sum(rides[other].get(pair, 0) * growth[other] for other in rides)
            for stop in stops[stops.index(pair[0]) : stops.index(pair[1])]:
                found[line, stop] += everyone * riders * growth[line] / pull
    return found


def goals(plan, lines, fleet, minutes=180, under=False, whole=False, normalise=False, budget=None):
    """plan[line][type] is trips; lines[line] is (cycle, trips today, boardings); fleet[type] is (places, buses, cost)."""
    running = {kind: sum(lines[line][0] * plan[line][kind] for line in lines) for kind in fleet}
    own = {kind: sum(math.ceil(lines[line][0] * plan[line][kind] / minutes) for line in lines) for kind in fleet}
    taken = {kind: own[kind] * minutes for kind in fleet} if whole else running
    sign, unit = -1 if under else 1, minutes if normalise else 1
    trips = {line: sum(plan[line].values()) for line in lines}
    budget = budget or sum(cycle * today for cycle, today, _ in lines.values())
    by_type = {f"minutes:{kind}": max(0, sign * (taken[kind] - fleet[kind][1] * minutes)) / unit for kind in fleet}
    return by_type | {
        "minutes": sum(by_type.values()),
        "buses": max(0, sign * (sum(taken.values()) / minutes - sum(buses for _, buses, _ in fleet.values()))),
        "in_use": sum(taken.values()) / minutes,
        "waiting": sum(lines[line][2] * (minutes / trips[line] / 2 if trips[line] else minutes) for line in lines),
        "cost": sum(running[kind] / 60 * fleet[kind][2] for kind in fleet),
        "change": sum(abs(trips[line] - lines[line][1]) for line in lines),
        "budget": max(0, sum(running.values()) - budget) / unit,
        "bus_minutes": sum(running.values()) / unit,
    }


@cache
def _beyond(mean, sd, places):
    """The mean of what passes `places` is the area under the chance of passing each load above it."""
    load = sd / mean, mean, sd
    return min(mean, integrate.fixed_quad(stats.pearson3.sf, places, places + mean + 30 * sd, load, n=120)[0])


def excess(mix, today, spread, fleet):
    """Riders beyond their bus's places on one line. `spread` is the (mean, sd) of today's buses' largest loads."""
    trips = sum(mix.values())
    if not trips:
        return today * spread[0]
    # A bus has today / trips times the crowd, which is as if it had trips / today times the places.
    return sum(n * today / trips * _beyond(*spread, fleet[kind][0] * trips / today) for kind, n in mix.items() if n)


def best(scores, priorities):
    """Each level keeps the plans' scores that are least on it, and fewest bus-minutes come last."""
    for level in [*priorities, {"bus_minutes": 1}]:
        values = sum(weight * np.array([score[goal] for score in scores]) for goal, weight in level.items()).round(6)
        scores = [scores[number] for number in np.flatnonzero(values == values.min())]
    return scores


def every_plan(lines, fleet, rows, most, is_allowed):
    """All plans of at most `most` trips a line that meet the rows, which are (lines, riders)."""
    mixes = [dict(zip(fleet, mix, strict=True)) for mix in itertools.product(range(most + 1), repeat=len(fleet))]

    def places(mix):
        return sum(fleet[kind][0] * trips for kind, trips in mix.items())

    choices = [
        [(mix, places(mix)) for mix in mixes if sum(mix.values()) <= most and is_allowed(line, mix)] for line in lines
    ]

    @cache
    def meets_rows(*offered):
        of = dict(zip(lines, offered, strict=True))
        return all(sum(of[line] for line in served) >= riders - 1e-6 for served, riders in rows)

    for chosen in itertools.product(*choices):
        plan, offered = zip(*chosen, strict=True)
        if meets_rows(*offered):
            yield dict(zip(lines, plan, strict=True))
