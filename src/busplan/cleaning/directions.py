"""Which way each trip runs, for counts and for a GTFS feed alike.

The names that a file gives stand, unless they are missing or the stops contradict them. Then the stops decide.
"""

import numpy as np
import polars as pl

from busplan.cleaning.routes import UNKNOWN, Visits, find_directions
from busplan.findings import Findings
from busplan.problems import InputError, Problem, counted, quoted
from busplan.reading.examples import first_file, first_of_each, report
from busplan.reading.spelling import spelling
from busplan.study import limits
from busplan.warehouse import select

NO_DIRECTION = "the trip shares too few stops with the line's others, so its direction is unknown"
CHECK = "each direction has one name"
REMEDY = "If that is wrong, correct the direction, and give the line its cycle_minutes in lines.csv."
# The two shares are set by judgement. A name with under the first share of the trips of the line's busiest is rare.
RARE_SHARE = 0.2
# Names are overruled when the stops contradict them on this share of a line's trips.
CONTRADICTED_SHARE = 0.1
# So many trips with the same stops say all that a thousand would.
EXAMPLES = 3
DIRECTION, FIRST, LAST = pl.col("direction"), pl.col("stops").list.first(), pl.col("stops").list.last()
LENGTH, NO_NAME = pl.col("stops").list.len(), pl.lit(None, pl.String)
NAMES = DIRECTION.drop_nulls().n_unique().over("line")
SIZE = pl.len().over("line", "direction")


def doubtful_lines(trips: pl.DataFrame) -> pl.Series:
    ends = trips.select("line", "direction", first_stop=FIRST, last_stop=LAST, stops=LENGTH)
    return select("doubtful_lines", least_share=CONTRADICTED_SHARE, trips=ends)["line"]


def settle_directions(trips: pl.DataFrame, lines: pl.Series, findings: Findings) -> pl.DataFrame:
    """The trips, with the `direction` of these lines settled. It is null where nothing tells.

    A trip has its `line`, `direction`, `file`, `is_trip` unless it is a mean, the name of its `last_stop`, and lists of
    its `stops`, of a number that rises `along` them, and of the ons less the offs, `net`.
    """
    is_doubtful = pl.col("line").is_in(lines.implode()).fill_null(False)
    settled = [_settled(own, findings) for own in trips.filter(is_doubtful).partition_by("line")]
    return pl.concat([trips.filter(~is_doubtful), *settled])


def _settled(trips: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    columns = trips.columns
    trips = trips.with_columns(is_rare=DIRECTION.is_not_null() & (RARE_SHARE * SIZE.max() > SIZE))
    usual = trips.filter(~pl.col("is_rare"))
    on_route = pl.col("stops").list.eval(pl.element().is_in(usual["stops"].explode().implode())).list.mean() > 0.5
    # A rare name off the route is a run to the depot or the like, unless it may be the line's only way back.
    has_way_back = usual["direction"].n_unique() > 1 or usual.select((FIRST == LAST).mean() > 0.5).item()
    is_elsewhere = pl.col("is_rare") & ~on_route & has_way_back
    # One row with blank counts may stand for a direction that runs with no counter.
    is_elsewhere |= (LENGTH.max().over("direction") < 2) & (NAMES > 1) & pl.col("net").list.first().is_not_null()
    elsewhere, trips = trips.filter(is_elsewhere), trips.remove(is_elsewhere)
    text = "direction {direction} of line {line} is rare, and away from its route. It is set aside."
    report(findings, CHECK, "warning", first_of_each(elsewhere, "direction"), text, REMEDY)
    if trips.height:
        trips = _with_names_of_sides(_with_sides(trips))
        order = ("name", "direction") if _are_contradicted(trips) else ("direction", "name")
        trips = trips.with_columns(was=DIRECTION, direction=pl.coalesce(order))
        _say_what_changed(trips, findings)
    return pl.concat([trips.select(columns), elsewhere.with_columns(direction=NO_NAME).select(columns)])


def _with_sides(trips: pl.DataFrame) -> pl.DataFrame:
    """Each trip's `side`: 0 or 1, or UNKNOWN."""
    route = pl.col("stops").list.join("\n")
    trips = trips.with_columns(kind=pl.when(LENGTH > 1).then(route).otherwise(pl.col("trip").cast(pl.String)))
    examples = trips.filter(pl.int_range(pl.len()).over("kind") < EXAMPLES)
    visits = examples.select("trip", "line", "file", "along", "net", stop_id="stops").explode("stop_id", "along", "net")
    sides = examples.select("kind", side=find_directions(visits_of(visits)[0])).unique("kind", keep="first")
    return trips.join(sides, on="kind", maintain_order="left")


def _with_names_of_sides(trips: pl.DataFrame) -> pl.DataFrame:
    """A side has the `name` that most of its trips give it, or else that of the stop at which they end."""
    sided, names = trips.filter(pl.col("side") != UNKNOWN), dict[int, str]()
    votes = sided.drop_nulls("direction").group_by("side", "direction").len()
    ends = sided.group_by("side", direction="to " + pl.col("last_stop").fill_null("?")).len()
    for choices in (votes, ends):
        for side, name, _ in choices.sort("len", "direction", "side", descending=[True, False, False]).rows():
            if side not in names and (name not in names.values() or choices is ends):
                names[side] = f"{name} (2)" if name in names.values() else name
    return trips.with_columns(name=pl.col("side").replace_strict(names, default=None, return_dtype=pl.String))


def _are_contradicted(trips: pl.DataFrame) -> bool:
    names = sorted(map(spelling, trips["direction"].drop_nulls().unique()), key=len)
    if len(names) > 2:
        return trips["is_trip"].all()
    if trips["name"].drop_nulls().n_unique() < 2:
        # Two names on the same stops are two ways, unless one is rare or is short for the other, as N is for North.
        return len(names) == 2 and (trips["is_rare"].any() or (names[0].isalpha() and names[1].startswith(names[0])))
    ends = trips.drop_nulls("name").group_by("side").agg(first=FIRST.mode().min(), last=LAST.mode().min())
    are_branches = len(names) == 1 and (ends["first"].n_unique() == 1 or ends["last"].n_unique() == 1)
    share = trips.select((pl.col("name") != DIRECTION).mean()).item() or 0
    return share >= CONTRADICTED_SHARE and not are_branches


def _say_what_changed(trips: pl.DataFrame, findings: Findings) -> None:
    renamed = first_of_each(trips.filter(pl.col("was") != DIRECTION), "was", "direction").with_columns(trips="rows")
    text = "by their stops, {trips:,} of line {line}'s trips with direction {was} are taken as {direction}."
    report(findings, CHECK, "warning", renamed, text, REMEDY)
    if trips["was"].null_count():
        sizes = trips["direction"].drop_nulls().value_counts().sort("direction").rows()
        ways = " and ".join(f"{quoted(name)} ({counted(size, 'trip')})" for name, size in sizes)
        remedy = "If it is no loop, give it cycle_minutes in lines.csv." if len(sizes) < 2 else ""
        text = "by the order of its stops, line {line} runs {ways}."
        line = trips.select(pl.col("file", "line").min())
        report(findings, "rows name their direction", "note", line, text, remedy, ways=ways)


def visits_of(rows: pl.DataFrame) -> tuple[Visits, pl.Series]:
    """One line's rows, in order along each trip, and the stop ids by their numbers."""
    stops = rows["stop_id"].fill_null("")
    ids = stops.unique().sort()
    if len(ids) > 2 * limits.STOPS_PER_PATTERN:
        text = f"line {quoted(rows['line'][0])} has {counted(len(ids), 'stop')}, too many to put in order."
        raise InputError(Problem(text, "Check the columns that are mapped as line and stop_id.", first_file(rows)))
    trip, stop = (column.to_numpy().astype(int) for column in (rows["trip"].rle_id(), ids.search_sorted(stops)))
    return Visits(trip, stop, rows["along"].to_numpy().astype(float), np.nan_to_num(rows["net"].to_numpy())), ids
