"""Which columns say where: stops, lines and directions."""

import numpy as np

from busplan.proposing.columns import Column, entropy, grouped, told
from busplan.proposing.draft import CLEAR, Draft
from busplan.proposing.passes import stop_likeness
from busplan.proposing.riders import Riders
from busplan.reading.names import ideas_in
from busplan.reading.vocabulary import DIRECTIONS, OTHER_DAYS, WEEKDAYS


def take_stops(draft: Draft, riders: Riders) -> None:
    fits = {c: stop_likeness(c, draft.passes) for c in draft.free if c.is_id and c not in draft.steady}
    fits = fits or {c: 0.0 for c in draft.free if c.named("stop_id", "stop_name") > CLEAR}
    wordy = {c: c.share(c.values.str.contains(r"\p{L}{3}.*\s|\p{L}{6}|\p{Han}")) for c in fits}
    most = max(map(len, fits), default=1)
    # A distance or a time, which always rises, also has the same neighbours in each trip.
    fits = {c: fit - 0.2 * (c.numbers is not None and draft.passes.rises(c.numbers) > 0.95) for c, fit in fits.items()}
    scores = {c: fits[c] * (1 + 0.1 * len(c) / most) - 0.2 * wordy[c] + c.named("stop_name") / 2 for c in fits}
    stop = draft.best("stop_id", fits, scores.__getitem__)
    if not stop or (stop.named("stop_id", "stop_name") < CLEAR and riders.balance < 0.25):
        return
    draft.take("stop_id", stop, "it comes once in a trip, between the same neighbours", fits[stop] > 0.8)
    draft.mind_rivals("stop_id", {c: scores[c] + c.named("stop_id") for c in fits if c is stop or not wordy[c] > 0.5})
    here = draft.codes("stop_id")
    its_own = [c for c in draft.free if c not in draft.steady and told(c.codes[draft.passes.rows], here) > 0.9]
    if name := draft.best("stop_name", set(its_own) & set(fits), lambda c: wordy[c] * len(c) / len(stop), 0.6):
        draft.take("stop_name", name, "each stop has one", is_proved=True)
    degrees = [column for column in draft.free if _could_be_degrees(column)]
    north = draft.best("stop_lat", degrees, lambda c: -c.named("stop_lon") - _is_beyond_poles(c), least=-0.1)
    east = draft.best("stop_lon", [column for column in degrees if column is not north], least=-1)
    if north and east and (len(degrees) == 2 or east.named("stop_lon") > CLEAR):
        draft.take("stop_lat", north, "it holds degrees", _is_beyond_poles(east))
        draft.take("stop_lon", east, "it holds degrees", _is_beyond_poles(east))


def take_lines(draft: Draft) -> None:
    """Line and direction are the pair that best tells where a bus goes, with two directions to a line."""
    rows, scores = draft.passes.rows, {}
    labels = [c for c in draft.labels() if c.is_id and c.worded(WEEKDAYS, OTHER_DAYS) < 0.6]
    labels = [c for c in labels if c.named("trip_id", "trips", "period", "day_type", "vehicle_id") < 0.8]
    if {"trip_start", "stop_time"} & draft.found.columns.keys():
        labels = [c for c in labels if c.named("line") > CLEAR or draft.parts(c, "date") < 0.95]
    stop, place, tells = draft.codes("stop_id"), draft.place(), {}
    for line in labels:
        for way in [None, *(column for column in labels if column is not line and len(column) > 1)]:
            ours = line.codes[rows]
            both = grouped(ours, way.codes[rows]) if way else ours
            ways = np.bincount(ours[np.unique(both, return_index=True)[1]])[ours]
            if way and np.mean(ways == 2) < (0.1 if way.named("direction") > CLEAR else 0.4):
                continue
            if way and way.named("direction") < CLEAR and told(way.codes[rows], place, ours) < 0.5:
                continue
            tells[line, way] = told(both, place) ** 2 * entropy(both)
            scores[line, way] = line.named("line") + 0.1 * told(ours, stop) - line.worded(DIRECTIONS)
            scores[line, way] += 0.02 * ("name" not in ideas_in(line.name)) - 0.3 * line.named("pattern")
            scores[line, way] -= 0.02 * np.log(line.values.str.len_chars().to_numpy().mean())
            if way:
                scores[line, way] += way.named("direction") + 0.3 * way.worded(DIRECTIONS) + 0.4 * (len(way) == 2)
                scores[line, way] += np.mean(ways == 2) * told(way.codes[rows], place, ours) - 0.6
    most = max([*tells.values(), 1e-9])
    scores = {pair: score + 0.6 * tells[pair] / most for pair, score in scores.items()}
    ranked = sorted(scores, key=lambda pair: -scores[pair])
    if not ranked:
        return
    line, way = ranked[0]
    draft.take("line", line, "it tells which stops a trip serves" if len(line) > 1 else "it has one value")
    draft.mind_rivals("line", {pair[0]: scores[pair] for pair in reversed(ranked)})
    if way := way or draft.best("direction", draft.labels(), lambda c: c.worded(DIRECTIONS), least=0.8):
        is_proved = way.worded(DIRECTIONS) > 0.9 or len(way) == 2 < len(line)
        draft.take("direction", way, "a line has up to two", is_proved)
        if len(way) > 1 and told(way.codes[rows], place, line.codes[rows]) < 0.5:
            draft.doubt("direction", "both ways seem to serve the stops in one order")


def _could_be_degrees(column: Column) -> bool:
    if column.numbers is None or column.share(column.values.str.contains(r"[.,]\d{3}")) < 0.8:
        return False
    low, high = np.nanquantile(column.numbers[column.numbers != 0], [0.02, 0.98])
    return bool(high - low < min(3, abs(low)) and abs(low) <= 180)


def _is_beyond_poles(column: Column) -> bool:
    return column.numbers is not None and bool(abs(np.nanmedian(column.numbers)) > 90)
