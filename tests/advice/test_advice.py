"""The advice on depots small enough for a pencil. Buses have 50 places, cycles take an hour, and periods three."""

import random
from itertools import pairwise

import polars as pl
import pytest

from busplan.advice.verifying import verify_advice
from busplan.findings import Findings
from busplan.warehouse import Warehouse
from tests.advice.depots import DAYS, Advised, counts_of, lines_of, replay_by_hand, starts_of, trips_of
from tests.studies import MEANS, MORNING, TRIPS, means, write_study

# A leaves hourly, and its buses leave 0 + 20 + 40 riders behind. B leaves every half hour, nearly empty.
LOPSIDED = {"A": [50, 70, 90], "B": [4] * 5}
TWO_TYPES = "vehicle_type,capacity,buses\nbus,50,20\nlong,80,9\n"


@pytest.fixture
def advised(study):
    def advised(loads=LOPSIDED, settings="", days=DAYS, **files):
        files.setdefault("lines", lines_of(loads))
        return Advised(study(counts_of(loads, days), settings, **files))

    return advised


@pytest.fixture(scope="module")
def lopsided(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lopsided") / "depot"
    return Advised(
        write_study(folder, counts_of(LOPSIDED), "[service]\nmax_trips = 4\nload_factor = 1.2", lines=lines_of("AB"))
    )


def test_a_trip_is_added_where_buses_are_full_with_the_bus_that_a_cut_frees(lopsided):
    starts = starts_of(lopsided.departures())
    assert (starts["A", "0"], starts["B", "0"]) == ([360, 420, 450, 480], [360, 420, 480])
    shown = ("rank", "line", "start_minute", "end_minute", "trips_change", "current_headway_minutes", "headway_minutes")
    assert lopsided.rows_changed.select(*shown, "bus_minutes_change", "departures_moved", "reason").rows() == [
        (1, "A", 420, 480, 1, 60, 30, 60, 0, "6 of 6 counted buses were overfull, worst leaving stop A1"),
        (2, "B", 360, 480, -2, 30, 60, -120, 2, "its fullest bus is 8% full"),
    ]
    assert lopsided.departures().drop_nulls("change_rank").select("start_minute", "change_rank").rows() == [(450, 1)]
    advice = lopsided.advice
    assert (advice["outcome"], advice["aim"], advice["tested_days"], advice["note"]) == ("tested", "crowding", 3, None)
    assert [advice[name] for name in ("bus_minutes", "current_bus_minutes", "buses", "current_buses")] == [
        420,
        480,
        3,
        3,
    ]
    # Near 08:00 there are 2.5 gaps for 1.5, so that bus has room for 83.3 of its 90. The others fit.
    assert advice["tested_excess_ratio"] == pytest.approx((90 - 50 * 2.5 / 1.5) / 60)
    waited = 50 * 30 * 1.5 / 2 + 70 * 30 * 2 / 3 + 90 * 30 * 1.5 / 2.5 + 20 * 30
    assert advice["tested_wait_ratio"] == pytest.approx(waited / (210 * 30 + 20 * 15))
    assert (advice["current_excess_riders"], advice["mean_wait_minutes"]) == pytest.approx((60, waited / 230))
    assert lopsided.changed_in("morning") == {"A": 1, "B": -2}
    assert lopsided.staged("broken_rules").select("line", "rule", "trips_to_mend", "bus_minutes_to_mend").rows() == [
        ("B", "service.max_trips", -1, -60)
    ]


def moved(line, start, to):
    is_it = (pl.col("plan") == "advice") & (pl.col("line") == line) & (pl.col("start_minute") == start)
    return {"start_minute": pl.when(is_it).then(to).otherwise("start_minute")}


@pytest.mark.parametrize(
    ("rule", "table", "spoilt", "settings"),
    [
        ("min_trips", "departures", {}, {"min_trips": 4}),
        ("max_trips", "departures", {}, {"max_trips": 3}),
        ("max_headway_minutes", "departures", {}, {"max_headway_minutes": 45.0}),
        ("headways", "departures", {}, {"headways": (20.0, 60.0)}),
        ("hold", "departures", {}, {"hold": ("B",)}),
        ("barred", "departures", {}, {"barred": {"A": ("bus",)}}),
        ("max_moved_share", "departures", moved("A", 420, 425), {}),
        ("gap doubles", "departures", moved("B", 420, 425), {}),
        ("first and last bus", "departures", moved("A", 480, 475), {}),
        ("buses", "departures", {"block": pl.when(plan="advice").then("start_minute").otherwise("block")}, {}),
        ("budget", "departures", {"bus_minutes": pl.when(plan="advice").then(70).otherwise(60)}, {}),
        ("mean bus", "advised_lines", {"peak_load": 181}, {}),
        ("waiting", "advice", {"mean_wait_minutes": 30}, {}),
    ],
)
def test_sql_stops_departures_that_break_a_rule(lopsided, rule, table, spoilt, settings):
    tables, own = lopsided.given("advice", "advised_lines", "departures", "service", "fleet"), lopsided.job.settings
    tables[table] = tables[table].with_columns(**spoilt)
    sections = {
        "service": own.service.model_copy(update=settings),
        "advice": own.advice.model_copy(update={"max_moved_share": 0.25}),
    }
    with Warehouse() as warehouse, pytest.raises(RuntimeError, match=f"'{rule}'"):
        verify_advice(own.model_copy(update=sections), "2026-11", warehouse, Findings(), **tables)


def test_with_no_crowding_the_changes_go_to_waiting(advised):
    result = advised({"A": [20] * 3, "B": [1] * 5})
    assert result.changes == {"A": 2, "B": -2}
    assert result.reasons["A"] == "60 riders wait 30 minutes each"
    assert (result.advice["aim"], result.advice["tested_excess_ratio"]) == ("waiting", None)
    assert result.advice["tested_wait_ratio"] == pytest.approx((60 * 15 + 5 * 30) / (60 * 30 + 5 * 15))


def test_a_service_that_cannot_be_bettered_is_left_alone(advised):
    advice = advised({"A": [20] * 5, "B": [20] * 5}).advice
    assert (advice["outcome"], advice["changes"], advice["open_lines"], advice["note"]) == ("no_changes", 0, 2, None)


def test_too_many_moved_departures_are_not_advised_but_told(study):
    result = Advised(study(counts_of(LOPSIDED), lines=lines_of("AB")), None)
    assert result.changes == {}
    assert "raise advice.max_moved_share" in result.advice["note"]


def test_changes_that_fail_on_the_days_left_out_are_not_advised(study):
    # Each day a different line is the full one. Together they favour A, but neither day's advice suits the other.
    counts = trips_of("A", [110] * 5, DAYS[0]) + trips_of("B", [10] * 5, DAYS[0])
    counts += trips_of("A", [10] * 5, DAYS[1]) + trips_of("B", [20] * 5, DAYS[1])
    result = Advised(study(TRIPS + counts, lines=lines_of("AB")))
    assert (result.advice["outcome"], result.advice["changes"], result.changes) == ("no_gain", 0, {})
    assert result.advice["tested_excess_ratio"] >= 1
    assert starts_of(result.departures()) == starts_of(result.departures("today"))


def test_one_day_or_means_give_advice_that_says_it_is_untested(advised, study):
    averages = MEANS + means("ab", (60, 0), (0, 60), 3) + means("cd", (4, 0), (0, 4), 9, "B")
    for result in (advised(days=DAYS[:1]), Advised(study(averages, lines=lines_of("AB")))):
        assert result.changes["A"] > 0 > result.changes["B"]
        assert (result.advice["outcome"], result.advice["tested_days"]) == ("untested", 0)
        assert result.advice["tested_excess_ratio"] is None
        assert "two or more days" in result.advice["note"]
    assert result.reasons["A"] == "its mean bus is 120% full leaving stop a"
    for line, *hours in result.rows_changed.select("line", "start_minute", "end_minute").rows():
        starts = starts_of(result.departures("today"))[line, "0"]
        assert hours == [starts[0], starts[-1]]
    today = result.table("models").row(0, named=True)
    assert result.advice["current_excess_riders"] == pytest.approx(today["current_excess_riders"])


def test_many_days_are_left_out_in_five_groups(advised):
    result = advised(days=[f"2026-11-{day:02}" for day in range(2, 14)])
    assert (result.advice["tested_days"], result.advice["tested_excess_ratio"]) == (12, 0)


def test_periods_share_a_budget_only_with_those_of_the_same_days(study):
    counts = "".join(trips_of("A", [60] * 3, day) + trips_of("A", [4] * 5, day, hour=10) for day in DAYS)
    counts += trips_of("A", [4] * 9, "2026-11-07", hour=13)
    periods = """[periods]
        early = {time = "06:00-09:00", days = "weekdays"}
        late = {time = "09:00-13:00", days = "weekdays"}
        rest = {time = "13:00-16:00", days = "sat"}
    """
    result = Advised(study(TRIPS + counts, periods=periods))
    assert (result.changed_in("early"), result.changed_in("late")) == ({"A": 2}, {"A": -2})
    assert result.staged("advice").select("days", "periods", "changes").rows() == [
        ("weekdays", ["early", "late"], 2),
        ("saturday", ["rest"], 0),
    ]
    departures = result.departures()
    assert departures["trip_id"].is_unique().all()
    assert departures.group_by("block").agg(pl.n_unique("days"))["days"].max() == 1


def test_a_cut_at_another_hour_frees_no_bus_for_the_peak(study):
    counts = "".join(trips_of("A", [60] * 5, day) + trips_of("A", [4] * 5, day, hour=10) for day in DAYS)
    result = Advised(study(TRIPS + counts, periods=MORNING + 'late = "10:00-13:00"\n'))
    assert result.changes == {}


@pytest.mark.parametrize(
    ("settings", "changes", "open_lines"),
    [
        ('[service]\nhold = ["A", "B"]\nload_factor = 1.5', {}, 0),
        ("[service]\nmax_headway_minutes = 45", {}, 2),
        ("[service]\nmin_trips = 4", {}, 2),
        ("[service]\nheadways = [40, 60]", {"A": 1, "B": -2}, 2),
        ("[advice]\nmax_changes = 1", {}, 2),
        ("[advice]\nmax_changes = 0", {}, 0),
    ],
)
def test_the_rules_apply_to_each_change(advised, settings, changes, open_lines):
    result = advised(settings=settings)
    assert (result.changes, result.advice["open_lines"]) == (changes, open_lines)


def test_a_round_headway_is_kept_round_where_that_costs_little(advised):
    # Three more trips in two hours are allowed, and would come every 17 minutes. Two come every 20.
    result = advised({"A": [20] * 5}, "[advice]\nbudget = 1.61\nmax_changes = 1")
    assert result.rows_changed["headway_minutes"].to_list() in ([20], [15])


def test_a_line_that_ran_on_one_day_pays_for_nothing(study):
    counts = counts_of({"A": [60] * 3, "C": [45] * 3}) + trips_of("B", [4] * 5, DAYS[0])
    assert Advised(study(counts, lines=lines_of("ABC"))).changes == {}


def test_a_cut_may_not_fill_a_neighbour_and_the_test_knows_that_too(study):
    # C's buses have one place left, and any cut on B would move more than that to each. D can free one bus.
    counts = counts_of({"A": [150] * 5, "D": [4] * 5})
    counts += "".join(trips_of("B", [2] * 9, day, "xy") + trips_of("C", [49] * 3, day, "xy") for day in DAYS)
    result = Advised(study(counts, '[service]\nhold = ["C"]\n', lines=lines_of("ABCD")))
    assert result.changes == {"A": 2, "D": -2}
    today = result.departures("today")
    beyond, beyond_today = (replay_by_hand(counts, today, own)[0] for own in (result.departures(), today))
    assert result.advice["tested_excess_ratio"] == pytest.approx(beyond / beyond_today)


@pytest.mark.parametrize(
    ("types", "loads", "settings", "after"),
    [
        (("bus", "long"), 70, "", {"A": "long", "B": "bus"}),
        (("bus", "long"), 70, '[service.barred]\nA = ["long"]', {}),
        (("bus", "long"), 49, "", {}),
        # Nine are owned, but the advice takes no more of a type than today.
        (("bus", "bus"), 70, "", {}),
        (("", ""), 70, "", {}),
    ],
)
def test_large_buses_go_for_the_whole_day_to_a_line_that_overfills(advised, types, loads, settings, after):
    lines = f"line,cycle_minutes,current_vehicle_type\nA,60,{types[0]}\nB,60,{types[1]}\n"
    result = advised({"A": [loads] * 3, "B": [20] * 3}, settings, lines=lines, fleet=TWO_TYPES)
    assert dict(result.rows_changed.select("line", "vehicle_type").rows()) == after
    assert result.departures().select("line", "vehicle_type").n_unique() == 2


def test_a_saving_is_cuts_alone_where_they_do_least_harm(advised):
    result = advised({"A": [70] * 5, "B": [4] * 5}, "[advice]\nbudget = 0.9\nmax_changes = 0")
    assert result.changes == {"B": -1}
    advice = result.advice
    assert (advice["aim"], advice["outcome"], advice["bus_minutes"]) == ("saving", "tested", 540)
    assert (advice["even_wait_ratio"], advice["even_excess_riders"]) == pytest.approx((1 / 0.9, 5 * 25))


def test_a_saving_that_the_rules_forbid_is_told_and_so_are_the_riders_that_it_leaves(advised):
    result = advised({"A": [50] * 5, "B": [4, 4, 40, 4, 4]}, "[advice]\nbudget = 0.5")
    assert result.changes == {"B": -2}
    assert result.advice["note"].startswith("Only 20.0% can be saved")
    assert result.reasons["B"] == "its fullest bus is 80% full; 15 more riders a day will not fit"
    assert (result.advice["tested_current_excess_riders"], result.advice["tested_excess_riders"]) == (0, 15)


@pytest.mark.parametrize(("buses", "added"), [(20, 2), (3, 0)])
def test_growth_goes_to_the_full_line_as_far_as_the_fleet_allows(advised, buses, added):
    fleet = f"vehicle_type,capacity,buses\nbus,50,{buses}\n"
    result = advised({"A": [90] * 5, "B": [45] * 3}, "[advice]\nbudget = 1.26", fleet=fleet)
    assert result.changes == ({"A": added} if added else {})


@pytest.mark.parametrize("seed", range(4))
def test_the_published_departures_keep_every_limit(study, seed):
    draw = random.Random(seed)
    level = {line: (draw.choice([4, 5, 7, 9]), draw.choice([5, 15, 40, 60])) for line in "CDEFGH"}
    level |= {"A": (7, 5), "B": (9, 3)}
    counts = TRIPS + "".join(
        trips_of(line, [round(load * draw.uniform(0.7, 1.3)) for _ in range(trips)], day)
        for line, (trips, load) in level.items()
        for day in DAYS
    )
    budget, menu = [0.9, 1, 1, 1.1][seed], [12, 15, 20, 30, 40, 60]
    settings = (
        f'[advice]\nbudget = {budget}\n[timetable]\nchange_metres = 400\n[service]\nmin_trips = 4\nhold = ["A"]\n'
    )
    result = Advised(study(counts, settings + f"headways = {menu}" * (seed % 2), lines=lines_of(level)))
    today, advised = result.departures("today"), result.departures()
    assert result.changes and "A" not in result.changes
    assert advised.height <= budget * today.height
    assert budget > 1 or advised["block"].n_unique() <= today["block"].n_unique()
    for (way, was), now in zip(sorted(starts_of(today).items()), sorted(starts_of(advised).items()), strict=True):
        gaps = [later - earlier for earlier, later in pairwise(now[1])]
        assert (now[0], now[1][0], now[1][-1]) == (way, was[0], was[-1])
        assert len(gaps) >= 3 and max(gaps) <= 2 * (was[1] - was[0])
        assert not seed % 2 or set(gaps) <= set(menu)
    for _, block in advised.sort("start_minute").group_by("block"):
        assert (block["start_minute"].diff().drop_nulls() >= 60).all()
