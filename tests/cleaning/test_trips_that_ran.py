"""Which trips ran, and valid feeds that must not be refused. Each shape is a line, where it can be."""

import polars as pl
import pytest

from tests.cleaning import network
from tests.cleaning.network import DIRECTION, NUMBER, RIGHT, TRIP, WEEK, figures, line
from tests.reading.test_files import as_zip
from tests.studies import TRIPS, Planned, good_trips, refusal

NTH = pl.col("nth")
HALF = (55, 6, 360, 108)


def together(*parts):
    return pl.concat(parts, how="diagonal_relaxed")


def again(rows, **changes):
    return rows.with_columns(TRIP + " again", bus=None).with_columns(
        **{name: pl.lit(value) for name, value in changes.items()}
    )


def later(rows):
    return rows.with_columns(pl.col("time") + 120)


def from_a_depot(rows):
    depot = rows.filter(stop_sequence=1).with_columns(
        NUMBER - 1, pl.col("time") - 1200, stop_id=pl.lit("depot"), pickup_type=1, drop_off_type=1
    )
    return together(depot, rows)


def under(rows, service):
    return rows.with_columns(service_id=pl.lit(service))


CALENDAR = WEEK + (
    "twin,1,1,1,1,1,0,0,20261001,20261231\nended,1,1,1,1,1,0,0,20260901,20261031\nending,1,1,1,1,1,0,0,20260901,20261104\n"
    "summer,1,1,1,1,1,0,0,20260101,20260831\nalways,1,1,1,1,1,0,0,00010101,99991231\nbroken,1,1,yes,1,1,0,0,20261231,20260101\n"
)
FEEDS = {
    "two calendars": lambda rows: together(rows, again(rows, service_id="twin")),
    "two routes": lambda rows: together(rows, again(rows, route_id="twin")),
    "two ids": lambda rows: together(rows, again(rows)),
    "expired": lambda rows: together(under(rows, "ended"), again(rows.filter(NTH % 2 == 0), service_id="summer")),
    "expires": lambda rows: under(rows, "ending"),
    "for ever": lambda rows: under(rows, "always"),
    "closed runs": lambda rows: together(rows, later(again(rows, pickup_type=1, drop_off_type=1))),
    "no pickup": lambda rows: together(rows, later(again(rows, pickup_type=1))),
    "depot": from_a_depot,
}


def test_a_feed_schedules_each_trip_that_riders_can_board_once(study):
    relief = together(line("relief"), again(line("relief").filter(nth=3)))
    others = together(
        under(line("other"), "broken"), line("train").with_columns(route_type=2), line("noon", first_hour=12)
    )
    feed = network.as_gtfs(together(*(shape(line(name)) for name, shape in FEEDS.items()), relief, others), CALENDAR)
    feed["stop_times.txt"] += "other 0 0,x,9,,,noon,noon\ntrain 0 0,x\n"
    feed |= {
        "stops.txt": "stop_id,stop_name\nx,y,z\n",
        "calendar_dates.txt": "",
        "frequencies.txt": "trip_id,start_time,end_time,headway_secs\ntrain 0 1,9:00:00,8:00:00,0\n",
    }
    counts = network.means(together(*map(line, [*FEEDS, "relief"])))
    planned = Planned(
        study(
            counts,
            lines="line,cycle_minutes\nnoon,55\n",
            files={"gtfs.zip": as_zip(feed), "photos.zip": b"PK\x03\x04cut"},
        )
    )
    assert figures(planned) == dict.fromkeys(FEEDS, RIGHT) | {"relief": (55, 13, 780, 234)}
    assert 'runs nothing on "expired" in 2026-11' in planned.said("the GTFS feed covers the survey")
    assert '24 trips of line "two calendars" in morning repeat others' in planned.said("trips are scheduled once")
    assert '"noon" is not a valid time. No plan depends on this row' in planned.said("the rest of a feed is readable")


def test_a_broken_zip_that_was_meant_as_the_feed_is_refused(study):
    cut = as_zip(network.as_gtfs(line("A")))[:-30]
    assert "autumn.zip: it cannot be unpacked" in refusal(study(network.means(line("A")), files={"autumn.zip": cut}))


@pytest.mark.parametrize("form", ["plain", "ride", "tides"])
def test_the_small_hours_are_the_feeds_hours_past_24(study, form):
    friday, saturday = (under(line("A", first_hour=24), day) for day in ("fri", "sat"))
    both = together(friday, again(saturday.filter(NTH % 4 == 0)))
    calendar, counted = (
        "fri,0,0,0,0,1,0,0,20260901,20261231\nsat,0,0,0,0,0,1,0,20260901,20261231\n",
        friday.filter(NTH % 4 == 1),
    )
    write = {"plain": network.as_trips, "ride": network.as_ride, "tides": network.as_tides}[form]
    counts = write(counted, day="2026-11-06") | network.as_gtfs(both, calendar, "" if form == "ride" else "gtfs/")
    periods = '[periods]\nnight = {time = "00:00-03:00", days = "sat"}\n'
    assert figures(Planned(study(counts, lines=None, periods=periods), {"service.layover_share": 0.1})) == {"A": RIGHT}


@pytest.mark.parametrize("form", ["plain", "ride", "tides"])
def test_cancelled_trips_carry_no_riders(study, form):
    no_direction = line("no direction").with_columns(direction=None)
    rows = together(line("all counted"), line("sampled"), line("listed"), no_direction)
    is_cancelled = NTH % 2 == 0
    counted = rows.filter(is_cancelled | (pl.col("line") != "sampled") | (NTH < 4))
    code = {"plain": "yes", "ride": "1", "tides": "Canceled"}[form]
    counted = counted.with_columns(
        pl.when(~is_cancelled).then(pl.col("boardings", "alightings")),
        cancelled=pl.when(is_cancelled).then(pl.lit(code)),
    )
    counted = counted.with_columns(schedule_relationship="cancelled")
    counts = {
        "plain": lambda: network.as_trips(counted, "cancelled"),
        "ride": lambda: network.as_ride(counted),
        "tides": lambda: network.as_tides(counted, has_visits=~is_cancelled),
    }[form]()
    counts |= network.as_gtfs(rows, folder="" if form == "ride" else "gtfs/")
    planned = Planned(study(counts, lines="line,current_trips\nlisted,12\n"))
    assert figures(planned) == dict.fromkeys(rows["line"], HALF)
    assert set(planned.staged("service").select("planned_trips", "cancelled_trips").rows()) == {(12, 6)}


@pytest.mark.parametrize(("form", "metro"), [("ride", "1"), ("tides", "Subway / Metro")])
def test_other_modes_are_not_planned_and_their_faults_refuse_nothing(study, form, metro):
    bus = {"ride": "700", "tides": "Rail Replacement Bus Service"}[form]
    trains = line("M").with_columns(route_type=pl.lit(metro), schedule_relationship=pl.lit("odd"), boardings=-1)
    rows = together(line("A").with_columns(route_type=pl.lit(bus)), trains)
    planned = Planned(study({"ride": network.as_ride, "tides": network.as_tides}[form](rows), lines=None))
    assert figures(planned) == {"A": RIGHT}
    assert 'line "M" is no bus line' in planned.said("counted lines are bus lines")


def without(text, *columns):
    return pl.read_csv(text.encode(), infer_schema=False).drop(columns).write_csv()


def test_tides_may_lack_its_optional_fields(study):
    rows = line("A").with_columns(trip_id_scheduled="trip_id")
    files = network.as_tides(rows, has_visits=NTH % 3 > 0) | network.as_gtfs(rows, folder="gtfs/")
    files["trips_performed.csv"] = without(
        files["trips_performed.csv"], "route_id", "direction_id", "actual_trip_start", "actual_trip_end"
    )
    files["stop_visits.csv"] = files["stop_visits.csv"].replace("alighting_1", "alighting_2")
    assert figures(Planned(study(files, lines=None))) == {"A": RIGHT}


def test_tides_trips_with_no_visits_and_no_direction_still_ran(study):
    files = network.as_tides(line("A"), has_visits=NTH % 3 > 0)
    files["trips_performed.csv"] = without(files["trips_performed.csv"], "direction_id")
    assert figures(Planned(study(files, lines=None))) == {"A": RIGHT}


def test_gtfs_ride_may_have_loads_for_offs_and_counts_of_closed_runs(study):
    arriving = (pl.col("boardings") - pl.col("alightings")).cum_sum().shift(fill_value=0).over(TRIP)
    closed = later(again(line("A"), pickup_type=1, drop_off_type=1, boardings=0, alightings=0))
    files = network.as_ride(together(line("A"), closed).with_columns(load_count=arriving))
    files["board_alight.txt"] = without(files["board_alight.txt"], "alightings")
    assert figures(Planned(study(files, lines=None))) == {"A": RIGHT}


def test_undated_gtfs_ride_counts_are_sums_and_say_so(study):
    files = network.as_ride(line("A")) | {"ride_feed_info.txt": "ride_files\n0\n"}
    files["board_alight.txt"] = without(files["board_alight.txt"], "service_date")
    said = Planned(study(files, lines=None)).said("summed counts have their dates")
    assert "all 88 days" in said
    assert "ride_feed_info.txt" in said


@pytest.mark.parametrize("way", [DIRECTION, pl.lit(None)], ids=["by direction", "by stop alone"])
def test_ridership_is_read_beside_an_empty_board_alight(study, way):
    days = {"ridership_start_date": pl.lit("20261103"), "ridership_end_date": pl.lit("20261103")}
    hours = {"ridership_start_time": pl.lit("06:00:00"), "ridership_end_time": pl.lit("09:00:00")}
    rows = line("A", ("abcdef", "fvwxya"))
    totals = (
        rows.filter(NTH.is_between(0, 11))
        .group_by("route_id", "stop_id", direction_id=way)
        .agg(pl.col("boardings", "alightings").sum().name.prefix("total_"))
    )
    files = network.as_ride(rows) | {"ridership.txt": totals.with_columns(**days, **hours).write_csv()}
    files["board_alight.txt"] = files["board_alight.txt"].splitlines()[0]
    planned = Planned(study(files, lines=None))
    assert (figures(planned), planned.line()["is_wholly_counted"]) == ({"A": RIGHT}, True)


def test_raising_the_dead_day_share_saves_a_quiet_day(study):
    busy = "".join(good_trips(12, date=f"2026-11-0{day}", ons=(40, 0, 0), offs=(0, 0, 40)) for day in (3, 4))
    folder = study(TRIPS + busy + good_trips(12, date="2026-11-05", ons=(1, 0, 0), offs=(0, 0, 1)))
    assert "set dead_day_share = 1" in Planned(folder).said("each day's feed is alive")
    assert Planned(folder, {"counts.dead_day_share": 0.98}).line()["boardings"] == 12 * (40 + 40 + 1) / 3
