"""One generated depot's counts, in the shapes that exports take, under busplan's names for the columns."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

from tests.studies import FLEET, Planned

RUNNING, STANDING, TRIPS_IN_PERIOD = 40, 20, 6
ROUTE = ["line", "direction"]
STOP = ["stop_sequence", "stop_id", "stop_name", "stop_lat", "stop_lon"]


def trips(seed=0, days=(3, 4, 5)):
    """Three lines leave each end every half hour from 06:10 to 11:40. Each has four buses, on a cycle of two hours."""
    rng, rows = np.random.default_rng(seed), []
    ids = rng.choice(np.arange(1000, 9000), 60, replace=False).tolist()
    places = {stop: (round(41 + rng.random() / 9, 5), round(-93 + rng.random() / 9, 5)) for stop in ids}
    for index, line in enumerate(["7", "12", "46"]):
        stops = ids[index * 12 : index * 12 + int(rng.integers(14, 21))]
        for way, route in enumerate([stops, stops[::-1]]):
            draw = np.triu(np.outer(*rng.gamma(1, 1, (2, len(route)))), 1)
            for day, number in ((day, number) for day in days for number in range(12)):
                rides = rng.poisson(draw * 40 / draw.sum())
                ons, offs = rides.sum(axis=1), rides.sum(axis=0)
                start = dt.datetime(2026, 11, day, 6, 10) + dt.timedelta(minutes=30 * number)
                rows += [
                    {
                        "date": start.date(),
                        "line": line,
                        "direction": way,
                        "trip_id": 50_000 + 100 * index + 20 * way + number,
                        "vehicle_id": 301 + 4 * index + (number + 2 * way) % 4,
                        "trip_start": start,
                        "trip_end": start + dt.timedelta(minutes=RUNNING),
                        "stop_time": start + dt.timedelta(seconds=RUNNING * 60 * at // (len(route) - 1)),
                        **dict(zip(STOP, [at + 1, stop, f"Street {stop} corner", *places[stop]], strict=True)),
                        "boardings": int(ons[at]),
                        "alightings": int(offs[at]),
                        "load": int((ons - offs)[: at + 1].sum()),
                    }
                    for at, stop in enumerate(route)
                ]
    return pl.DataFrame(rows)


def means(counted):
    period = pl.when(pl.col("trip_start").dt.hour() < 9).then(pl.lit("06:00-09:00")).otherwise(pl.lit("09:00-12:00"))
    by_stop = counted.with_columns(period=period).group_by("period", *ROUTE, *STOP, maintain_order=True)
    return by_stop.agg(pl.col("boardings", "alightings", "load").mean().round(3), trips=TRIPS_IN_PERIOD)


def door_log(counted):
    opened = counted.filter(pl.col("boardings") + pl.col("alightings") > 0)
    return opened.select("vehicle_id", "line", "trip_id", "stop_time", "stop_id", "boardings", "alightings")


def morning_riders(counted):
    """Each line's boardings from 06:00 to 09:00 on a mean day."""
    morning = counted.filter(pl.col("trip_start").dt.hour() < 9)
    return dict(morning.group_by("line").agg(pl.col("boardings").sum() / counted["date"].n_unique()).rows())


TRIPS = trips()
MEANS = means(TRIPS)
PLAIN = TRIPS.drop("stop_time", "stop_name", "stop_lat", "stop_lon", "load")


def planned_service(folder):
    """The morning's, with no more than a user would add: the fleet, and what lines.csv and the periods ask for."""
    (folder / "fleet.csv").write_text(FLEET)
    settings = (folder / "study.toml").read_text(encoding="utf-8")
    for hours in ("06:00-09:00", "09:00-12:00"):
        settings = settings.replace("HH:MM-HH:MM", hours, 1)
    (folder / "study.toml").write_text(settings, encoding="utf-8")
    if (lines := folder / "lines.csv").exists():
        asked = pl.read_csv(lines, infer_schema=False)
        answers = {"cycle_minutes": 120, "current_trips": TRIPS_IN_PERIOD}
        asked.with_columns(**{name: answers[name] for name in answers if name in asked}).write_csv(lines)
    return Planned(folder).staged("service")


def assert_plans_the_depot(folder):
    service = planned_service(folder)
    assert dict(service.select("line", "boardings").rows()) == pytest.approx(morning_riders(TRIPS), rel=0.001)
    assert set(service["current_trips"]) == {TRIPS_IN_PERIOD}
    return service


def said(proposal, heading):
    """The lines that init prints under a heading."""
    parts = [part.splitlines() for part in proposal.account.split("\n\n")]
    return [line.strip() for title, *lines in parts if title.startswith(heading) for line in lines]
