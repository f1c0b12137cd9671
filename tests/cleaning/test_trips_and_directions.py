"""What one trip and one direction are. Each shape is a line of one study, which is written in every format."""

import functools

import polars as pl
import pytest

from tests.cleaning import network
from tests.cleaning.network import DIRECTION, NUMBER, RIGHT, TRIP, figures, line
from tests.studies import Planned, write_study

NTH, BACK_THE_SAME_WAY = pl.col("nth"), ("abcdef", "fedcba")


def blank(rows, where=True):
    return rows.with_columns(direction=pl.when(where).then(None).otherwise(DIRECTION))


def in_legs(rows, at=3, has_joint=True, restarts=True):
    """The later leg has another id. At a stop that both have, riders alight from the one and board the other."""
    is_joint = (at == NUMBER) & has_joint
    first = rows.filter(at >= NUMBER).with_columns(boardings=pl.when(is_joint).then(0).otherwise("boardings"))
    second = rows.filter((at < NUMBER) | is_joint).with_columns(
        TRIP + " b", alightings=pl.when(is_joint).then(0).otherwise("alightings")
    )
    return pl.concat([first, second.with_columns(NUMBER - (NUMBER.min() - 1) * restarts)])


def in_three_legs(rows):
    rows = in_legs(rows, 2)
    is_later = TRIP.str.ends_with("b")
    return pl.concat([rows.filter(~is_later), in_legs(rows.filter(is_later))])


def on_two_routes(rows):
    is_other = NTH % 2 == 0
    flipped = pl.when(is_other).then(DIRECTION.replace({"0": "1", "1": "0"})).otherwise(DIRECTION)
    return rows.with_columns(
        direction=flipped, route_id=pl.when(is_other).then(pl.col("line") + " 2").otherwise("line")
    )


def turning_at_once(rows):
    """Each bus goes back from the stop, and in the minute, at which it arrives. That is no leg."""
    is_back = DIRECTION == "1"
    nth = pl.when(is_back).then(NTH - 2).otherwise(NTH)
    return rows.with_columns(pl.col("time") + 300 * ~is_back, bus=pl.col("line") + nth.cast(pl.String))


SHAPES = {
    "clean": lambda name: line(name),
    "no direction": lambda name: blank(line(name)),
    "no direction, same stops": lambda name: blank(line(name, BACK_THE_SAME_WAY)),
    "some trips blank": lambda name: blank(line(name), NTH % 3 == 0),
    "one way blank": lambda name: blank(line(name), DIRECTION == "1"),
    "both ways 0": lambda name: line(name).with_columns(direction=pl.lit("0")),
    "both ways 0, same stops": lambda name: line(name, BACK_THE_SAME_WAY).with_columns(direction=pl.lit("0")),
    "routes disagree": lambda name: on_two_routes(line(name)),
    "turns at once": lambda name: blank(turning_at_once(line(name, ("abcdef", "fvwxya")))),
    "two legs": lambda name: in_legs(line(name)),
    "three legs": lambda name: in_three_legs(line(name)),
    "legs, no bus": lambda name: in_legs(line(name)).with_columns(bus=pl.lit(None, pl.String)),
    "legs, numbered on": lambda name: in_legs(line(name), has_joint=False, restarts=False),
    "legs, no stop in common": lambda name: in_legs(line(name), has_joint=False),
    "some in legs": lambda name: pl.concat([line(name).filter(NTH % 2 == 0), in_legs(line(name).filter(NTH % 2 == 1))]),
    "legs, no direction": lambda name: blank(in_legs(line(name, BACK_THE_SAME_WAY))),
    "legs, both ways 0": lambda name: in_legs(line(name)).with_columns(direction=pl.lit("0")),
}
ROWS = pl.concat(make(name) for name, make in SHAPES.items())
FORMATS = {
    "gtfs": lambda: ({"means.csv": network.means(as_they_ran())} | network.as_gtfs(ROWS, folder="gtfs/"), ""),
    "plain": lambda: (network.as_trips(ROWS.sample(fraction=1, shuffle=True, seed=0)), ""),
    "door log": lambda: (network.as_door_log(ROWS), "[counts]\ndoor_log = true\n"),
    "ride": lambda: (network.as_ride(ROWS), ""),
    "tides": lambda: (network.as_tides(ROWS), ""),
}


def as_they_ran():
    ways = {"turns at once": ("abcdef", "fvwxya"), "legs, no direction": BACK_THE_SAME_WAY}
    ways |= {name: BACK_THE_SAME_WAY for name in SHAPES if "same stops" in name}
    return pl.concat(line(name, *([ways[name]] if name in ways else [])) for name in SHAPES)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    @functools.cache
    def plan(form):
        folder = write_study(tmp_path_factory.mktemp("shapes") / "study", *FORMATS[form](), lines=None)
        return Planned(folder, {"service.layover_share": 0.1})

    return plan


@pytest.mark.parametrize("form", FORMATS)
def test_every_shape_gives_the_lines_figures(planned, form):
    assert figures(planned(form)) == dict.fromkeys(SHAPES, RIGHT)
    assert set(planned(form).staged("service")["directions"]) == {2}
    assert planned(form).rejects.is_empty()


def test_what_the_stops_decided_is_said(planned):
    said = planned("plain").said("each direction has one name")
    assert 'by their stops, 16 of line "both ways 0"\'s trips with direction "0" are taken as "to ' in said
    assert '"clean"' not in said
    assert "is joined to it as a leg" in planned("plain").said("trips are counted in one piece")


def test_a_feeds_loops_have_one_direction_and_its_ways_take_the_counts_names(study):
    loop = blank(line("loop", ["abcdea"]))
    from_the_depot = loop.filter(NUMBER > 2, nth=0).with_columns(TRIP + " out", bus=None)
    halves = blank(in_legs(line("halves", ["abcdea"])))
    # Half as many trips come back, and the counts call that way "0".
    uneven = blank(line("uneven").remove(DIRECTION == "0", NTH % 2 == 0)).reverse()
    counted = pl.concat([line("loop", ["abcdea"]), line("halves", ["abcdea"]), line("uneven")])
    feed = network.as_gtfs(pl.concat([loop, from_the_depot, halves, uneven], how="vertical_relaxed"), folder="gtfs/")
    assert figures(Planned(study(network.means(counted), lines=None, files=feed))) == {
        "loop": (28, 13, 390, 234),
        "halves": (28, 12, 360, 216),
        "uneven": (55, 12, 540, 216),
    }


def test_short_trips_of_two_buses_that_meet_are_two_trips(study):
    rows = in_legs(line("A")).with_columns(bus="trip_id")
    planned = Planned(study(network.means(line("A")), lines=None, files=network.as_gtfs(rows, folder="gtfs/")))
    assert planned.line()["current_trips"] == 24


@pytest.mark.parametrize("form", ["door log", "timed stops"])
def test_riders_before_sign_in_and_after_sign_out_are_the_trips(study, form):
    rows = line("A").with_columns(pl.when(NUMBER.is_between(2, 5)).then(TRIP))
    (counts,) = network.as_door_log(rows).values()
    if form == "timed stops":
        counts = pl.read_csv(counts.encode()).with_columns(rows["stop_sequence"]).write_csv()
    planned = Planned(study(counts, f"[counts]\ndoor_log = {str(form == 'door log').lower()}\n", lines=None))
    assert (figures(planned), planned.rejects.height) == ({"A": RIGHT}, 0)


def test_a_direction_written_once_holds_for_the_rows_below_it(study):
    counts = network.means(blank(line("A"), NUMBER > 1).with_columns(trips=12), "trips")
    assert figures(Planned(study(counts, lines="line,cycle_minutes\nA,55\n"))) == {"A": RIGHT}
