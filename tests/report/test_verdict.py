"""What the first lines say, on studies small enough to work by pencil."""

import pytest

import busplan
from busplan.report.verdict import find_verdict
from busplan.results.month import Month
from tests.demand.test_layovers import HEADER, TWO_BUSES


def verdict(folder, overrides=None):
    (published,) = busplan.run(folder, "2026-11", overrides=overrides)
    return find_verdict(Month(published), "morning"), (published / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_fleet_is_in_doubt_where_more_vehicles_were_counted(study):
    """Two buses run four cycles of 90 minutes. Five would take 2.5 buses, but only 1.8 at 10% layover."""
    fleet = "vehicle_type,capacity,buses\nbus,50,2\n"
    folder = study(HEADER + TWO_BUSES, "[service]\nmin_trips = 5\n", fleet, lines=None)
    said, report = verdict(folder)
    assert said.sentences[0].startswith("The fleet suffices: model_1 takes 1.8 of the 2 buses")
    assert "work out at 1.5 buses, and the vehicles counted are 2.0" in said.sentences[1]
    assert said.sentences[1].endswith("takes about 3, more than the 2 owned.")
    assert not said.suffices
    assert "That gives 2.0" in report.partition("</section>")[0], "the remedy is on the first screen"

    said, _ = verdict(folder, {"service.layover_share": "counted", "service.min_trips": 4})
    assert (said.suffices, said.miscount) == (True, "")
    assert "work out at 2.0 buses, and the vehicles counted are 2.0" in said.doubts[0]
