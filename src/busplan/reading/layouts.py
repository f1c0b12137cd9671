"""The columns of each table of a study, and how a file's header is matched to them."""

import difflib
import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from busplan.problems import InputError, Problem, listed, quoted

Kind = Literal["id", "number", "date", "moment"]


@dataclass(frozen=True)
class Layout:
    """`section` is where study.toml maps this table's columns; a standard's tables have none.

    `codes` has the values that a standard allows in a column, where it lists them.
    """

    section: str | None
    required: dict[str, Kind]
    optional: dict[str, Kind]
    codes: dict[str, Sequence[str]] = field(default_factory=dict)

    @property
    def kinds(self) -> dict[str, Kind]:
        return self.required | self.optional


COUNTS = Layout(
    "counts",
    {
        "line": "id",
        "direction": "id",
        "stop_sequence": "number",
        "stop_id": "id",
        "boardings": "number",
        "alightings": "number",
    },
    {
        "stop_name": "id",
        "pattern": "id",
        "date": "date",
        "trip_id": "id",
        "trip_start": "moment",
        "trip_end": "moment",
        "period": "id",
        "trips": "number",
        "load": "number",
    },
)
FLEET = Layout(
    "fleet",
    {"vehicle_type": "id", "capacity": "number", "buses": "number"},
    {"min_trips": "number", "max_trips": "number", "cost_per_hour": "number", "period": "id"},
)
LINES = Layout(
    "lines",
    {"line": "id"},
    {
        "cycle_minutes": "number",
        "current_trips": "number",
        "min_trips": "number",
        "max_trips": "number",
        "period": "id",
    },
)
RIDER_SURVEY = Layout(
    "rider_survey",
    {"line": "id", "direction": "id", "origin": "id", "destination": "id", "riders": "number"},
    {"period": "id"},
)
PLAN = Layout(None, {"line": "id", "vehicle_type": "id", "trips": "number"}, {"model": "id", "period": "id"})

# What agencies call these columns. Used for suggestions only, never to map a column unasked.
OTHER_NAMES = {
    "line": "routeshortname routeid route rte linha hat",
    "direction": "directionid dir inbdoutbd sentido yon",
    "stop_sequence": "sequence seq order sira",
    "stop_id": "stopcode stop durak",
    "boardings": "boarding ons binen binis",
    "alightings": "alighting offs inen inis",
    "trip_id": "sefer",
    "trip_start": "starttrip starttime",
    "trip_end": "endtrip endtime",
    "date": "servicedate tarih",
    "trips": "numtrips",
    "vehicle_type": "type vehicle",
    "capacity": "places seats kapasite",
    "buses": "vehicles count",
    "cycle_minutes": "cycle",
}


def plain(header: str) -> str:
    """A header without its case, accents, spacing and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", header).casefold().replace("ı", "i"))


def find_header(header: Sequence[str], name: str) -> list[int]:
    """Where the header has this name: to the letter if it does, else in any case or spacing."""
    exact = [index for index, cell in enumerate(header) if cell.strip() == name]
    return exact or [index for index, cell in enumerate(header) if plain(cell) == plain(name) != ""]


def match_header(
    header: Sequence[str], layout: Layout, mapping: Mapping[str, str], file: str, row: int | None
) -> dict[str, int]:
    """The place of each of our columns that the file has."""
    places, problems, missing = {}, [], []
    taken = {index for name in mapping.values() for index in find_header(header, name)}
    for name in layout.kinds:
        found = find_header(header, mapping[name]) if name in mapping else []
        found = found or [index for index in find_header(header, name) if index not in taken]
        if len(found) > 1:
            text = f"{len(found)} columns are called {quoted(header[found[0]])}."
            problems.append(Problem(text, "Rename or remove all but one.", file, row))
        elif found:
            places[name] = found[0]
        elif name in layout.required or name in mapping:
            missing.append(name)
    if missing:
        names = listed(mapping.get(name, name) for name in missing)
        text = f"there is no column {names}. The header has {listed(header, 25)}."
        problems.append(Problem(text, _remedy(header, layout, mapping, places, missing), file, row))
    if problems:
        raise InputError(*problems)
    return places


def likely_headers(header: Sequence[str], names: Sequence[str], used: set[int], cutoff: float) -> dict[str, str]:
    """For each name, the unused header that is most like it, if any is like it."""
    scored = [
        (_likeness(name, plain(cell)), -index, name, cell)
        for name in names
        for index, cell in enumerate(header)
        if index not in used
    ]
    found: dict[str, str] = {}
    for score, _, name, cell in sorted(scored, reverse=True):
        if score >= cutoff and name not in found and cell not in found.values():
            found[name] = cell.strip()
    return found


def mapping_to_paste(section: str, mapping: Mapping[str, str]) -> str:
    lines = [f"    {name} = {json.dumps(cell, ensure_ascii=False)}" for name, cell in mapping.items()]
    return "\n".join([f"    [{section}.columns]", *lines])


def _likeness(name: str, cell: str) -> float:
    words = [plain(name), *OTHER_NAMES.get(name, "").split()]
    return max(
        max(difflib.SequenceMatcher(None, word, cell).ratio(), 0.79 - rank / 100 if word in cell else 0)
        for rank, word in enumerate(words)
    )


def _remedy(
    header: Sequence[str], layout: Layout, mapping: Mapping[str, str], places: dict[str, int], missing: list[str]
) -> str:
    if layout.section is None:
        return "Add it to the file: busplan cannot plan without it."
    likely = likely_headers(header, missing, set(places.values()), cutoff=0.6)
    absent = [name for name in layout.optional if name not in places and name not in missing]
    rest = [cell for cell in header if cell.strip() not in likely.values()]
    extras = likely_headers(rest, absent, {rest.index(header[i]) for i in places.values()}, cutoff=0.85)
    suggested = {**mapping, **{name: likely.get(name, "?") for name in missing}, **extras}
    return "Rename the columns, or check this mapping and put it in study.toml:\n" + mapping_to_paste(
        layout.section, suggested
    )
