"""Public data that cannot be kept in the repository. CONTRIBUTING.md says where it goes."""

import os
from pathlib import Path

import polars as pl
import pytest

from benchmarks.reading import recovered_orders
from tests.studies import ROOT, Planned, refusal

DATA = Path(os.environ.get("PUBLIC_DATA", ROOT.parent / "shared" / "data"))
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the public data sets are not beside the checkout")
SALVADOR = (ROOT / "data/salvador/study.toml").read_text(encoding="utf-8")
ONE_TYPE = "vehicle_type,capacity,buses\nbus,70,500\n"


def salvador(study, day, fleet=ONE_TYPE):
    (path,) = DATA.glob(f"salvador/*/od-{day}.parquet")
    return study({path.name: path.read_bytes()}, fleet=fleet, lines=None, periods=SALVADOR)


def test_salvadors_morning(study):
    priorities = [{"budget": 1}, {"minutes": 1}, {"crowding": 1}, {"waiting": 1}]
    planned = Planned(salvador(study, "2024-09-08"), {"models": [{"name": "least_waiting", "priorities": priorities}]})
    models = planned.table("models")
    least, waiting = (models.filter(model=name).row(0, named=True) for name in ("model_1", "least_waiting"))
    assert set(models.select("status", "overloaded_lines").rows()) <= {("optimal", 0), ("near_optimal", 0)}
    assert models["total_gap"].max() <= 0.005
    assert planned.table("service").height == 222
    # Each bound is that of a simpler method, worked out apart from busplan.
    assert round(least["current_buses"]) == 468
    assert least["pair_rows_buses"] < least["buses_bound"] <= least["buses"] <= min(364, 1.005 * least["buses_bound"])
    assert round(waiting["current_mean_wait_minutes"], 1) == 19.4
    assert waiting["mean_wait_minutes"] < waiting["current_mean_wait_minutes"]
    assert waiting["excess_riders"] <= waiting["current_excess_riders"] + 1e-5
    assert waiting["buses"] <= waiting["current_buses"]
    assert sum(planned.od().values()) == pytest.approx(77_957, rel=0.001)


@pytest.mark.parametrize("day", ["2024-06-04", "2024-07-07"])
def test_salvadors_mendable_days_account_for_every_row(study, day):
    planned = Planned(salvador(study, day))
    rows = planned.rows
    assert rows["read"] == pl.scan_parquet(DATA / f"salvador/faulty/od-{day}.parquet").select(pl.len()).collect().item()
    assert rows["read"] == rows["used"] + planned.rejects["row"].n_unique() + rows["outside"]
    assert planned.rejects["row_as_read"].null_count() == 0 < planned.rejects.height


@pytest.mark.parametrize(("day", "said"), [("2024-03-03", "offs are 74% of ons"), ("2024-08-26", "looks dead")])
def test_salvadors_broken_days_are_refused(study, day, said):
    assert said in refusal(salvador(study, day))


def example(name):
    """The settings that docs/inputs.md gives for this export."""
    return (
        (ROOT / "docs/inputs.md")
        .read_text(encoding="utf-8")
        .split(f"```toml\n# {name}")[1]
        .split("```")[0]
        .partition("\n")[2]
    )


def test_king_county(study):
    (path,) = DATA.glob("king_county/*.csv")
    morning = pl.read_csv(path, infer_schema=False).filter(DAY_PART_CD="AM")
    lines = morning.select(line=pl.col("SERVICE_RTE_NUM").unique(), cycle_minutes=100).write_csv()
    planned = Planned(
        study({path.name: path.read_bytes()}, fleet=ONE_TYPE, lines=lines, periods=example("King County"))
    )
    assert sum(planned.od().values()) == pytest.approx(morning["AVG_TOTAL_BOARDINGS"].cast(float).sum(), rel=0.1)
    assert planned.table("models")["overloaded_lines"].sum() == 0


@pytest.mark.parametrize("season", ["Fall 2016", "Fall 2019"])
def test_mbta(study, season):
    (path,) = DATA.glob("mbta/*.csv")
    folder = study({path.name: path.read_bytes()}, lines="line,cycle_minutes\n28,100\n", periods=example("MBTA"))
    loads = Planned(folder, {"counts.filter.season": season}).table("loads")
    today = pl.read_csv(path).filter(season=season, day_type_name="weekday")
    for period, pattern, peak in loads.group_by("period", "pattern").agg(pl.col("current_riders").max()).rows():
        stated = today.filter(time_period_name=period, route_variant=pattern)
        # A school variant has one trip, on which a single rider is over 5%.
        riders = 1.5 if stated["num_trips"].max() == 1 else 0
        assert peak == pytest.approx((stated["average_load"] * stated["num_trips"]).max(), rel=0.05, abs=riders)


def test_culver_city(study):
    counts = (DATA / "culver_city/stops_by_period.csv").read_bytes()
    names = pl.read_csv(counts).select(line=pl.col("Route").drop_nulls().unique())
    lines = names.with_columns(cycle_minutes=110, current_trips=10).write_csv()
    folder = study(counts, fleet=ONE_TYPE, lines=lines, periods=example("Culver City"))
    planned = Planned(folder)
    inbound = planned.staged("patterns").filter(line="6-Sepulveda Boulevard", direction="Inbound")
    stops = planned.staged("stop_counts").join(inbound, on="pattern_id").drop_nulls("stop_id")
    # The file's own sum, without the rows numbered 9999.
    assert (round(stops["boardings"].sum()), stops["stop_sequence"].max()) == (408, 43)
    assert planned.table("models")["overloaded_lines"].sum() == 0
    assert "totals = true" in Planned(folder, {"counts.totals": False}).said("loads are plausible")


def test_sacramento_is_told_what_else_is_needed(study):
    said = refusal(study({path.name: path.read_bytes() for path in DATA.glob("sacramento/*")}, lines=None))
    assert "trips.txt, stop_times.txt" in said
    assert "00:00-24:00" in said


def test_salvador_stripped_to_a_door_log_gets_its_order_back(tmp_path):
    assert recovered_orders(tmp_path / "log", ["2024-09-08"], "03:00-27:00")["as_shown"].mean() >= 0.95


@pytest.mark.parametrize(
    ("sample", "said"),
    [("simple", 'no column "alightings"'), ("all", "board_alight.txt, row 4: faults were found in 1 of 1 trip")],
)
def test_the_gtfs_ride_samples_are_told_what_they_lack(study, sample, said):
    assert said in refusal(study({"ride.zip": (DATA / f"gtfs_ride/ride_sample_{sample}.zip").read_bytes()}, lines=None))


def test_cairns_gives_cycle_times(study):
    counts = "date,line,direction,stop_sequence,stop_id,boardings,alightings\n2014-06-03,110,0,1,750337,5,0\n2014-06-03,110,0,2,750000,0,5\n"
    planned = Planned(study(counts, lines=None, files={"cairns.zip": (DATA / "gtfs/cairns_gtfs.zip").read_bytes()}))
    line = planned.line("110")
    # From stop_times.txt: 6 trips out with a median of 62.5 minutes, 4 back with 58, and a tenth on top.
    assert (line["cycle_source"], line["cycle_minutes"], line["current_trips"]) == ("gtfs", 133, 6)
