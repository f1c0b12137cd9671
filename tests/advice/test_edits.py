"""What a change does to one direction's departures."""

import random
from itertools import pairwise

import numpy as np
import pytest

from busplan.advice.edits import TRIP, CannotApply, Change, longest_gaps_replaced, places_within, with_trips_changed


def direction(starts, branches=None):
    branches = branches or "a" * len(starts)
    trips = np.zeros(len(starts), TRIP)
    trips["today"], trips["start"], trips["branch"] = range(len(starts)), starts, [ord(name) for name in branches]
    trips["is_last"] = [name not in branches[at + 1 :] for at, name in enumerate(branches)]
    trips["stays"] = trips["is_last"] | [name not in branches[:at] for at, name in enumerate(branches)]
    return trips


def edited(trips, start, end, step, is_even=False):
    return with_trips_changed(trips, places_within(trips, Change("A", start, end, step)), step, is_even)


@pytest.mark.parametrize(
    ("starts", "change", "after"),
    [
        (range(0, 181, 30), (25, 155, 2), [0, 30, 50, 70, 90, 110, 130, 150, 180]),
        (range(0, 121, 20), (0, 120, -2), [0, 30, 60, 90, 120]),
        (range(0, 91, 30), (30, 60, 1), [0, 30, 45, 60, 90]),
        # The peak in the middle stays a peak.
        ([0, 20, 30, 40, 60], (0, 60, 4), [0, 10, 20, 25, 30, 35, 40, 50, 60]),
    ],
)
def test_trips_change_between_two_that_stay(starts, change, after):
    assert edited(direction(starts), *change)["start"].tolist() == after


def test_a_trip_that_keeps_its_time_is_the_same_trip():
    trips = edited(direction(range(0, 121, 30)), 0, 120, 2)
    assert trips[~trips["is_added"]]["start"].tolist() == [0, 20, 60, 80, 120]


def test_even_gaps_can_be_asked_for():
    assert edited(direction([0, 20, 30, 40, 60]), 0, 60, 2, is_even=True)["start"].tolist() == list(range(0, 61, 10))


def test_branches_that_take_turns_share_a_cut():
    trips = edited(direction(range(0, 200, 10), "ab" * 10), 0, 190, -8)
    assert np.bincount(trips["branch"])[-2:].tolist() == [6, 6]


@pytest.mark.parametrize(
    ("change", "why"), [((35, 55, 1), "no two departures"), ((0, 90, -2), "at most 1"), ((60, 90, 1), "last bus")]
)
def test_a_change_with_no_room_says_why(change, why):
    with pytest.raises(CannotApply, match=why):
        edited(direction([0, 30, 60, 90], "aaab"), *change)


@pytest.mark.parametrize("seed", range(5))
def test_any_edit_keeps_the_order_the_ends_and_each_branchs_first_and_last(seed):
    draw, applied = random.Random(seed), 0
    for _ in range(200):
        starts = sorted(draw.sample(range(600), draw.randint(4, 30)))
        today = direction(starts, "".join(draw.choices("abc", [6, 3, 1], k=len(starts))))
        start, end, step = draw.randint(0, 300), draw.randint(300, 600), draw.choice([-3, -1, 1, 2, 7])
        try:
            after = edited(today, start, end, step)
        except CannotApply:
            continue
        applied += 1
        new = after["start"].tolist()
        assert new == sorted(new) and len(new) == len(starts) + step
        assert [at for at in new if not start <= at <= end] == [at for at in starts if not start <= at <= end]
        for branch in set(today["branch"]):
            was, now = (trips["start"][trips["branch"] == branch] for trips in (today, after))
            assert (now[0], now[-1]) == (was[0], was[-1])
        overlapped = [
            max(b - a for a, b in pairwise(starts) if a < second and b > first)
            for first, second in pairwise(new)
            if first < second
        ]
        assert longest_gaps_replaced(today["start"], after["start"])[np.diff(new) > 0].tolist() == overlapped
    assert applied > 100
