"""The forecast of crowding against pencil values, simulated buses and an agency's single trips."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import busplan
from tests.studies import MEANS, TRIPS, Planned, means, trip
from tests.test_real_data import DATA

MIXED = "vehicle_type,capacity,buses\nbus,50,20\nsmall,30,5\n"


def trips_with(loads, line="A", direction=0, per_day=10):
    """Single trips that carry these loads from the first stop to the last."""
    days = (np.datetime64("2026-11-01") + number // per_day for number in range(len(loads)))
    return "".join(
        trip(f"{line}{direction}-{number}", [f"{line}1", f"{line}2"], (load, 0), (0, load), line, direction, day, f"{6 + number % per_day // 60:02}:{number % per_day % 60:02}", "09:30")
        for number, (load, day) in enumerate(zip(loads, days, strict=True))
    )  # fmt: skip


def beyond(mean, variance, places):
    return stats.pearson3(variance**0.5 / mean, mean, variance**0.5).expect(lambda load: load - places, lb=places)


def test_a_trips_largest_load_is_found_wherever_it_is(study):
    """The loads are 10, 25; 30, 5; and, with 7 aboard from before, 7, 9."""
    counts = TRIPS + trip(1, ons=(10, 20, 0), offs=(0, 5, 25)) + trip(2, ons=(30, 0, 0), offs=(0, 25, 5), start="07:10")
    counts += trip(3, "abc", ons=(0, 9, 7), offs=(0, 7, 9), start="07:20")
    row = Planned(study(counts)).staged("counted_peaks").row(0, named=True)
    assert (row["counted_trips"], row["mean"], row["variance"]) == pytest.approx(
        (3, 64 / 3, np.var([25, 30, 9], ddof=1))
    )


@pytest.mark.parametrize("scale", [1, 2])
def test_means_lean_on_the_default_curve_and_say_so(study, scale):
    planned = Planned(study(MEANS + means("ab", [40, 0], [0, 40])), {"demand.scale": scale, "service.load_factor": 0.8})
    variance = (0.045 * 40**2 + 2.82 * 40) * scale**2
    spread = planned.table("spread").row(0, named=True)
    assert (spread["source"], spread["counted_weight"], spread["mean_peak_load"]) == ("default", 0, 40 * scale)
    assert spread["sd_peak_load"] == pytest.approx(variance**0.5)
    model = planned.table("models").row(0, named=True)
    assert model["current_excess_riders"] == pytest.approx(10 * beyond(40 * scale, variance, 50), rel=1e-5)
    # The load factor sets the trips, and takes no places from a bus.
    assert model["trips"] == 10 * scale
    assert model["excess_riders"] == pytest.approx(10 * scale * beyond(40, variance / scale**2, 50), rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_forecast_matches_simulated_buses(study, tmp_path, seed):
    """Riders come at random at a rate that varies from bus to bus, which makes no gamma distribution."""
    draw = np.random.default_rng(seed)

    def buses(mean, number):
        return draw.poisson(mean * draw.lognormal(-0.045, 0.3, number))

    usual = {("A", 0): 42, ("A", 1): 25, ("B", 0): 30}
    counts = TRIPS + "".join(trips_with(buses(mean, 1200), *key, per_day=40) for key, mean in usual.items())
    folder = study(counts, fleet=MIXED, lines="line,cycle_minutes\nA,20\nB,20\n")
    plan = {"A": {"bus": 24, "small": 8}, "B": {"bus": 0, "small": 44}}
    rows = "".join(f"{line},{kind},{trips}\n" for line, mix in plan.items() for kind, trips in mix.items())
    (tmp_path / "plan.csv").write_text(f"line,vehicle_type,trips\n{rows}")
    result = busplan.evaluate(folder, tmp_path / "plan.csv", out=tmp_path / "out")
    excess = crowded = riders = 0
    for (line, _), mean in usual.items():
        for kind, places in (("bus", 50), ("small", 30)):
            loads, trips = buses(mean, 100_000) * 40 / sum(plan[line].values()), plan[line][kind]
            excess += trips * (loads - places).clip(0).mean()
            crowded, riders = crowded + trips * (loads * (loads > places)).mean(), riders + trips * loads.mean()
    model = pl.read_parquet(result / "models.parquet").row(0, named=True)
    assert model["excess_riders"] == pytest.approx(excess, rel=0.1)
    assert model["crowded_share"] == pytest.approx(crowded / riders, rel=0.1)


@pytest.mark.parametrize("shape", ["normal", "gamma", "lognormal"])
def test_the_forecast_follows_the_counted_tail(study, shape):
    """All three have a mean of 30 and a standard deviation of 9. Beyond 50 places they differ threefold."""
    truth = {
        "normal": stats.norm(30, 9),
        "gamma": stats.gamma(100 / 9, scale=2.7),
        "lognormal": stats.lognorm(np.log(1.09) ** 0.5, scale=30 / 1.09**0.5),
    }[shape]
    loads = np.random.default_rng(0).permutation(truth.ppf((np.arange(1500) + 0.5) / 1500)).clip(0).round(2)
    models = Planned(study(TRIPS + trips_with(loads, per_day=50))).table("models")
    assert models["current_excess_riders"][0] == pytest.approx(50 * truth.expect(lambda n: n - 50, lb=50), rel=0.15)


def test_a_line_with_few_trips_takes_its_variance_from_the_others(study):
    """A's buses hardly vary, over many trips. One trip of B says nothing of its own variance."""
    counts = TRIPS + trips_with([39, 41] * 100) + trips_with([40], "B")
    spread = Planned(study(counts, lines="line,cycle_minutes\nA,20\nB,20\n")).table("spread")
    assert spread["source"].to_list() == ["counted", "study"]
    assert spread["sd_peak_load"][0] < spread["sd_peak_load"][1] < 0.4 * (0.045 * 40**2 + 2.82 * 40) ** 0.5


def test_today_runs_the_named_type_or_else_the_most_numerous(study):
    counts = MEANS + means("ab", [40, 0], [0, 40]) + means("cd", [40, 0], [0, 40], line="B")
    planned = Planned(study(counts, fleet=MIXED, lines="line,cycle_minutes,current_vehicle_type\nA,20,small\nB,20,\n"))
    lines = planned.table("lines").filter(model="model_1")
    assert lines.select("current_vehicle_type", "current_type_source").rows() == [
        ("small", "lines.csv"),
        ("bus", "most numerous"),
    ]
    expected = [10 * beyond(40, 0.045 * 40**2 + 2.82 * 40, places) for places in (30, 50)]
    assert lines["current_excess_riders"].to_list() == pytest.approx(expected, rel=1e-5)


@pytest.mark.skipif(not DATA.is_dir(), reason="the public data sets are not at hand")
@pytest.mark.parametrize("places", [25, 35])
def test_the_forecast_matches_culver_citys_other_days(study, places):
    """Every other weekday morning forecasts the rest. Its buses are seldom full, so they are taken to be small."""
    trips = pl.read_csv(DATA / "culver_city/trips.csv", infer_schema=False).filter(
        pl.col("Day of Week") == "1-Weekday", pl.col("Trip").is_between(pl.lit("0600"), pl.lit("0859"))
    )
    trips = trips.with_columns(load=pl.col("Trip Max Load").cast(int), is_seen=pl.col("Date").rank("dense") % 2 == 0)
    seen = trips.filter("is_seen").with_columns(day=pl.col("Date").rank("dense"))
    counts = TRIPS + "".join(
        trip(f"{line}-{number}", [f"{line}a", f"{line}b"], (load, 0), (0, load), line, way, f"2026-11-{day:02}", f"{start[:2]}:{start[2:]}", "09:30")
        for number, (line, way, day, start, load) in enumerate(seen.select("Route", "Direction", "day", "Trip", "load").rows())
    )  # fmt: skip
    planned = Planned(study(counts, fleet=f"vehicle_type,capacity,buses\nbus,{places},99\n", lines=None))
    today = planned.table("spread").select(Route="line", Direction="direction", trips="trips")
    unseen = (
        trips.filter(~pl.col("is_seen")).group_by("Route", "Direction").agg((pl.col("load") - places).clip(0).mean())
    )
    replayed = unseen.join(today, on=["Route", "Direction"]).select((pl.col("load") * pl.col("trips")).sum()).item()
    assert planned.table("models")["current_excess_riders"][0] == pytest.approx(replayed, rel=0.25)
