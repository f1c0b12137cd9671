"""Sources held against each other, and the summary of `busplan check`. Expected values are worked by pencil."""

import random

import pytest

from tests.studies import MEANS, TRIPS, Planned, command, means, trip

TRIPS_AGREE, SAMPLE = "sources agree on today's trips", "every trip is in the counts"
RIDERS, TIMES = "riders planned for agree with riders counted", "running times agree with the GTFS feed"
ROUTES = {0: "abc", 1: "cba"}


def clock(minute):
    return f"{minute // 60:02}:{minute % 60:02}:00"


def starts(number):
    return [360 + 180 * index // number for index in range(number)]


def counted(minutes, line="A", running=30, day=3, name="", **named):
    """Ten riders on each trip, each way."""
    return "".join(
        trip(
            f"{name}{line}{way}-{start}", stops, line=line, direction=way, date=f"2026-11-{day:02}",
            start=clock(start), end=clock(start + running), **named,
        )
        for start in minutes
        for way, stops in ROUTES.items()
    )  # fmt: skip


def feed(ways=(0, 1), running=30, **trips_by_line):
    files = {
        "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\nall,1,1,1,1,1,1,1,20260101,20261231\n",
        "routes": "route_id,route_short_name,route_type\n" + "".join(f"{line},{line},3\n" for line in trips_by_line),
        "stops": "stop_id\na\nb\nc\n",
        "trips": "route_id,service_id,trip_id,direction_id\n",
        "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n",
    }
    for line, start, way in ((line, s, w) for line, n in trips_by_line.items() for s in starts(n) for w in ways):
        files["trips"] += f"{line},all,{line}{way}-{start},{way}\n"
        for place, stop in enumerate(ROUTES[way]):
            time = clock(start + running * place // 2)
            files["stop_times"] += f"{line}{way}-{start},{time},{time},{stop},{place + 1}\n"
    return {f"gtfs/{name}.txt": text for name, text in files.items()}


def both_ways(trips, ons=10):
    return MEANS + "".join(
        means(stops, (ons, 0, 0), (0, 0, ons), trips, direction=way) for way, stops in ROUTES.items()
    )


ALL = TRIPS + counted(starts(12))
CENSUS = "".join(counted(starts(6), line) for line in "BCD")
# Three trips each way lose their offs, and with them 90 ons each.
BUSY_ONES_FAULTY = counted([365, 375, 385], name="x", ons=(90, 0, 0))
PARTED = {
    "more counted than scheduled": (ALL, None, feed(A=6), TRIPS_AGREE, "12 trips a day in the counts of morning, and 6 in the GTFS feed"),
    "more counted than listed": (ALL, "line,current_trips\nA,4\n", None, TRIPS_AGREE, "and 4 in lines.csv"),
    "half a line in a full count": (TRIPS + counted(starts(6)) + CENSUS, None, feed(A=12, B=6, C=6, D=6), TRIPS_AGREE, "most lines were counted on every trip"),
    "a line that the feed lacks": (ALL + CENSUS, None, feed(B=6, C=6, D=6), TRIPS_AGREE, "and none in the GTFS feed"),
    "stated against scheduled": (both_ways(12), None, feed(A=24), TRIPS_AGREE, "24 trips in the GTFS feed for morning, and 12 in the trips column"),
    "listed against scheduled": (both_ways(""), "line,current_trips\nA,24\n", feed(A=12), TRIPS_AGREE, "and 24 in lines.csv"),
    "a feed with no way back": (both_ways(""), None, feed([0], A=12), TRIPS_AGREE, "one way in the GTFS feed"),
    "a feed of half trips": (ALL, None, feed(running=14, A=12), TIMES, "60 minutes in the counts of morning and 28 in"),
    "a cycle of two rounds": (ALL, "line,cycle_minutes\nA,132\n", None, "cycles are plausible", "= 132, and its trips take 60"),
    "the busy trips set aside": (ALL + BUSY_ONES_FAULTY, None, None, RIDERS, "300 riders a day in morning, and all its counts, sound or not, point to 780. The tolerance is a factor of 1.1."),
    "sums divided too often": (both_ways(12, ons=0.4), None, feed(A=12), "loads are plausible", "divided by too many days"),
}  # fmt: skip


@pytest.mark.parametrize(("counts", "lines", "files", "check", "said"), PARTED.values(), ids=PARTED)
def test_sources_that_part_are_warned_of(study, counts, lines, files, check, said):
    planned = Planned(study(counts, lines=lines, files=files))
    assert said in planned.said(check)
    assert set(planned.warnings) - {"trips have ons and offs that agree"} == {check}


@pytest.mark.parametrize(("seed", "share"), [(0, 0.25), (1, 0.5), (2, 0.8), (3, 1)])
def test_an_ordinary_sample_is_noted_and_not_warned_of(study, seed, share):
    chance, counts = random.Random(seed), TRIPS
    for line, day in ((line, day) for line in "ABCD" for day in (3, 4, 5)):
        for start in chance.sample(starts(12), round(12 * share)):
            riders = chance.randint(5, 40)
            counts += counted([start], line, chance.randint(26, 38), day, ons=(riders, 0, 0), offs=(0, 0, riders))
    planned = Planned(study(counts, lines=None, files=feed(A=12, B=12, C=12, D=12)), {"demand.scale": 3})
    assert planned.warnings == []
    assert (f"has {4 * round(12 * share)} of its 48 trips" in planned.said(SAMPLE)) == (share < 1)


def test_check_ends_with_what_it_understood_even_if_another_month_is_refused(study):
    counts = TRIPS + counted(starts(3)) + counted(starts(4), "B")
    files = feed(A=12) | {"counts/2026-12/counts.csv": TRIPS}
    done = command("check", study(counts, lines="line,current_trips\nA,\nB,4\n", files=files))
    # 16 round trips of 20 riders and 66 minutes, of which 7 were counted, in 180 minutes.
    assert " ".join(done.stdout.split()).endswith("morning 2 16 the GTFS feed 12, lines.csv 4 320 44% 5.9")
    assert (done.returncode, "2026-12" in done.stderr.splitlines()[-2]) == (2, True)
