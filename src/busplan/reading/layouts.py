"""The columns of each table of a study, and how a file's header is matched to them."""

import tomllib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, Self

from busplan.problems import InputError, Problem, assignment, listed, quoted
from busplan.reading.names import likely_headers
from busplan.reading.spelling import plain

# A "flag" is 0 or 1. A "moment" is a time or a timestamp, and an "hour" the start of a row's hour or quarter.
# A "bound" is a date that may stand for always, as 9999-12-31 does.
Kind = Literal["id", "flag", "number", "minutes", "degrees", "date", "bound", "moment", "hour"]
# Our names, each with the file's name or, where several columns make one of ours, names.
Columns = Mapping[str, str | Sequence[str]]


@dataclass(frozen=True)
class Layout:
    """A table's columns. layouts.toml has them all, and explains these fields."""

    section: str | None = None
    required: dict[str, Kind] = field(default_factory=dict)
    optional: dict[str, Kind] = field(default_factory=dict)
    codes: dict[str, Sequence[str]] = field(default_factory=dict)
    unless: dict[str, Sequence[str]] = field(default_factory=dict)

    @property
    def kinds(self) -> dict[str, Kind]:
        return self.required | self.optional

    def without(self, names: Collection[str]) -> Self:
        """The same, with these columns never read."""
        required = {name: kind for name, kind in self.required.items() if name not in names}
        optional = {name: kind for name, kind in self.optional.items() if name not in names}
        return replace(self, required=required, optional=optional)

    def doing_without(self, names: Collection[str]) -> Self:
        """The same, with these columns read only where a file has them."""
        return replace(self, unless=self.unless | dict.fromkeys(names, ()))


_TABLES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
LAYOUTS = {name: Layout(**table) for name, table in _TABLES.items()}
COUNTS, FLEET, LINES, RIDER_SURVEY, PLAN = (
    LAYOUTS[name] for name in ("counts", "fleet", "lines", "rider_survey", "plan")
)

# What else can stand for a column that is missing.
INSTEAD = {
    "stop_sequence": "Without stop numbers, the order of stops comes from a stop_time column, or from a GTFS feed "
    'beside study.toml, or from the order of the rows if you set stop_order = "file" under [counts].',
    "line": 'If the file is of one line, set line = "7" or the like under [counts]. '
    "If it has the trip ids of a GTFS feed, put that beside study.toml.",
    "boardings": 'With a column for each hour, write boardings = "ONS_{hour}" or the like, and set totals = true. '
    "With a row for the ons and a row for the offs, map on_or_off and riders.",
    "alightings": "Boardings alone do not say how full a bus is: offs or loads are needed. A load column gives offs.",
    "stop_id": "If a row is a whole trip, it needs no stops and no offs, but the trip's largest load as peak_load.",
}


def find_header(header: Sequence[str], name: str) -> list[int]:
    """Where the header has this name: to the letter if it does, else in any case or spacing."""
    exact = [index for index, cell in enumerate(header) if cell.strip() == name]
    return exact or [index for index, cell in enumerate(header) if plain(cell) == plain(name) != ""]


def parts(names: str | Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def match_header(
    header: Sequence[str], layout: Layout, mapping: Columns, file: str, row: int | None, spare: Collection[str] = ()
) -> dict[str, list[int]]:
    """The places of each of our columns that the file has.

    One that is mapped to "" is left out, and so is a `spare` one that is there twice.
    """
    places: dict[str, list[int]] = {}
    problems, missing = [], {}
    taken = {index for names in mapping.values() for name in parts(names) for index in find_header(header, name)}
    for name in layout.kinds:
        theirs = parts(mapping.get(name) or ())
        found = [find_header(header, part) for part in theirs]
        if not any(found) and mapping.get(name) != "":
            found = [[index for index in find_header(header, name) if index not in taken]]
        if twice := next((each for each in found if len(each) > 1), None):
            text = f"{len(twice)} columns are called {quoted(header[twice[0]])}."
            if theirs or name not in spare:
                problems.append(Problem(text, "Rename or remove all but one.", file, row))
        elif found and all(found):
            places[name] = [each[0] for each in found]
        elif theirs or name in layout.required:
            missing[name] = [part for part in theirs if not find_header(header, part)] or [name]
    for name, others in layout.unless.items():
        if not mapping.get(name) and (not others or places.keys() & set(others)):
            missing.pop(name, None)
    if missing:
        names = listed(part for theirs in missing.values() for part in theirs)
        text = f"there is no column {names}. The header has {listed(header, 25)}."
        problems.append(Problem(text, _remedy(header, layout, mapping, places, list(missing)), file, row))
    if problems:
        raise InputError(*problems)
    return places


def mapping_to_paste(section: str, mapping: Columns) -> str:
    lines = [f"    {assignment(name, cell)}" for name, cell in mapping.items()]
    return "\n".join([f"    [{section}.columns]", *lines])


def _remedy(
    header: Sequence[str], layout: Layout, mapping: Columns, places: dict[str, list[int]], missing: list[str]
) -> str:
    if layout.section is None:
        return "Add it to the file: busplan cannot plan without it."
    used = {index for found in places.values() for index in found}
    absent = [name for name in layout.kinds if name not in places]
    likely = likely_headers(header, [name for name in absent if name in layout.required or name in missing], used, 0.6)
    used |= {index for index, cell in enumerate(header) if cell.strip() in likely.values()}
    extras = likely_headers(header, [name for name in absent if name not in likely], used, cutoff=0.85)
    suggested = {**mapping, **dict.fromkeys(missing, "?"), **likely, **extras}
    others = [INSTEAD[name] + " " for name in missing if name in INSTEAD and suggested[name] == "?"]
    advice = "Rename the columns, or check this mapping and put it in study.toml:\n"
    return "".join([*others, advice, mapping_to_paste(layout.section, suggested)])
