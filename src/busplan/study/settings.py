"""The keys of study.toml. docs/settings.md explains each."""

import codecs
import datetime as dt
import difflib
import tomllib
import unicodedata
import zoneinfo
from collections.abc import Mapping
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from busplan.problems import InputError, Problem, quoted
from busplan.study.models import ALP_MODELS, Model
from busplan.study.periods import Period

SETTINGS_FILE = "study.toml"


def _as_texts(given: Any) -> list[Any]:
    values = given if isinstance(given, list | tuple) else [given]
    return [str(value) if type(value) in (int, dt.date) else value for value in values]


def _is_a_timezone(name: str) -> str:
    if name not in zoneinfo.available_timezones():
        raise ValueError('name a time zone such as "Europe/Istanbul" or "UTC"')
    return name


Timezone = Annotated[str, AfterValidator(_is_a_timezone)]
Id = Annotated[str, AfterValidator(lambda text: unicodedata.normalize("NFC", text.strip()))]
Ids = Annotated[tuple[Id, ...], BeforeValidator(_as_texts)]
Count = Annotated[int, Field(ge=0, le=100_000, strict=True)]
Positive = Annotated[float, Field(gt=0, le=1e9, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Headway = Annotated[float, Field(ge=0.5, le=1440, strict=True)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Files(Section):
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    timezone: Timezone | None = None
    time_format: Literal["hhmm", "seconds"] | None = None

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except LookupError:
            raise ValueError('name an encoding such as "cp1254", "cp1252" or "utf-16"') from None
        return name and codecs.lookup(name).name


class TableSection(Section):
    columns: dict[str, str | tuple[str, ...]] = {}
    filter: dict[str, Ids] = {}
    sheet: str | tuple[str, ...] | None = None


class Counts(TableSection):
    totals: bool = False
    line: Annotated[Id, BeforeValidator(lambda given: _as_texts(given)[0] if given else "")] = ""
    file_names: str = ""
    door_log: bool = False
    stop_order: Literal["file"] | None = None
    off_route: Ids | None = None
    on_words: Ids = ()
    off_words: Ids = ()
    balance: Literal["boardings", "mean"] = "boardings"
    tolerance_share: Share = 0.2
    tolerance_riders: float = Field(default=5.0, ge=0, strict=True)
    max_rejected_share: Share = 0.25
    max_stop_count: Positive = 1000.0
    max_load: Positive = 180.0
    dead_day_share: Share = 0.8
    unusual_day_share: Share = 0.125
    drift_share: Positive = 0.25


class Fleet(TableSection):
    buses: dict[Id, Count] = {}


class Gtfs(Section):
    agency_id: Ids = ()
    route_type: Ids = ()


class Service(Section):
    min_trips: Count = 1
    max_trips: Count | None = None
    load_factor: float = Field(default=1.0, ge=0.01, le=3, strict=True)
    layover_share: Share | Literal["counted"] = 0.1
    break_minutes: Headway = 60.0
    whole_buses: bool = False
    max_headway_minutes: Headway | None = None
    headways: tuple[Headway, ...] = ()
    hold: Ids = ()
    barred: dict[Id, Ids] = {}

    @field_validator("layover_share", mode="wrap")
    @classmethod
    def _is_a_layover(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(given)
        except ValidationError:
            raise ValueError('give a share from 0 to 1, or "counted"') from None


class Demand(Section):
    od: Literal["proportional", "alp", "ipf"] = "proportional"
    check_loads: bool = True
    scale: float = Field(default=1.0, gt=0, le=100, strict=True)


class Goals(Section):
    penalise: Literal["over", "under"] = "over"
    normalise: bool = False
    budget_minutes: Positive | dict[Id, Positive] | None = None
    crowding_vs_today: float = Field(default=1.0, ge=0, le=1000, strict=True)


class Advice(Section):
    max_changes: Count | None = None
    budget: float = Field(default=1.0, gt=0, le=10, strict=True)
    history_months: Count = 3
    max_moved_share: Share = 0.15


class Solver(Section):
    gap: float = Field(default=0.001, ge=0, lt=1, strict=True)
    accept_gap: float = Field(default=0.02, ge=0, lt=1, strict=True)
    time_limit_seconds: Positive = 120.0

    @model_validator(mode="before")
    @classmethod
    def _a_stated_gap_is_pursued(cls, given: Any) -> Any:
        return {"accept_gap": given["gap"], **given} if isinstance(given, dict) and "gap" in given else given


class TimetableRules(Section):
    change_metres: float | None = Field(default=None, ge=0, le=100_000, strict=True)
    least_layover_minutes: int | None = Field(default=None, ge=0, le=240, strict=True)
    empty_kmh: float = Field(default=20.0, ge=1, le=120, strict=True)
    start_date: dt.date | None = Field(default=None, ge=dt.date(1990, 1, 1))
    end_date: dt.date | None = Field(default=None, ge=dt.date(1990, 1, 1))
    agency_name: Id | None = None
    agency_url: str | None = Field(default=None, pattern=r"^https?://\S+$")
    agency_timezone: Timezone | None = None


class Settings(Section):
    note: str = ""
    periods: dict[Id, Period] = Field(min_length=1)
    files: Files = Files()
    counts: Counts = Counts()
    lines: TableSection = TableSection()
    fleet: Fleet = Fleet()
    rider_survey: TableSection = TableSection()
    stops: TableSection = TableSection()
    gtfs: Gtfs = Gtfs()
    service: Service = Service()
    demand: Demand = Demand()
    goals: Goals = Goals()
    advice: Advice = Advice()
    solver: Solver = Solver()
    timetable: TimetableRules = TimetableRules()
    models: tuple[Model, ...] = ()

    @model_validator(mode="after")
    def _agree(self) -> Self:
        faults = [
            f"periods {one!r} and {other!r} overlap, and a trip belongs to one period"
            for (one, first), (other, second) in combinations(self.periods.items(), 2)
            if first.overlaps(second)
        ]
        names = ["today", *(model.name for model in self.all_models)]
        faults += [f"the model name {name!r} is taken" for name in sorted({n for n in names if names.count(n) > 1})]
        if isinstance(budget := self.goals.budget_minutes, dict):
            faults += [f"goals.budget_minutes names {p!r}, not a period" for p in budget if p not in self.periods]
        if faults:
            raise ValueError("; ".join(faults))
        return self

    @property
    def all_models(self) -> tuple[Model, ...]:
        return (*ALP_MODELS, *self.models)


def read_settings(folder: Path, overrides: Mapping[str, Any]) -> Settings:
    """Read study.toml. `overrides` maps dotted keys to the values that replace the file's."""
    values = _read_toml(folder)
    for key, value in overrides.items():
        *sections, last = key.split(".")
        table = values
        for section in sections:
            if isinstance(table.get(section), str) and table is values.get("periods"):
                table[section] = {"time": table[section]}
            table = table.setdefault(section, {})
            if not isinstance(table, dict):
                raise InputError(Problem(f"{key}: {section} holds no keys.", "See docs/settings.md.", "--set"))
        table[last] = value
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        raise InputError(*(_explain(fault, overrides) for fault in error.errors())) from None


def parse_override(text: str) -> tuple[str, Any]:
    """Split `key=value`. The value is TOML, and a bare word is text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(Problem(f"{quoted(text)} is not key=value.", "Try service.min_trips=4.", "--set"))
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def _read_toml(folder: Path) -> dict[str, Any]:
    path = folder / SETTINGS_FILE
    if not path.is_file():
        remedy = "Name a study's folder, or make one with `busplan init`."
        raise InputError(Problem(f"there is no {SETTINGS_FILE} here.", remedy, str(folder)))
    content = path.read_bytes()
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(content.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except UnicodeDecodeError as error:
        row = content[: error.start].count(b"\n") + 1
        raise InputError(Problem("this is not UTF-8.", "Save it as UTF-8.", SETTINGS_FILE, row)) from None
    except tomllib.TOMLDecodeError as error:
        remedy = 'Correct the TOML there. Text goes in straight quotes, as in morning = "06:00-09:00".'
        raise InputError(Problem(f"{error}.", remedy, SETTINGS_FILE)) from None


def _explain(fault: Any, overrides: Mapping[str, Any]) -> Problem:
    key = ".".join(str(part) for part in fault["loc"])
    is_override = bool(key) and any(given.startswith(key) or key.startswith(given) for given in overrides)
    file = "--set" if is_override else SETTINGS_FILE
    if fault["type"] == "extra_forbidden":
        known = {dotted.rpartition(".")[2]: dotted for dotted in setting_keys()}
        near = difflib.get_close_matches(str(fault["loc"][-1]), known, n=1)
        remedy = f"Did you mean {known[near[0]]}?" if near else "Remove it; docs/settings.md lists the keys."
        return Problem(f"{key} is not a setting.", remedy, file)
    if fault["type"] == "missing":
        return Problem(f"{key} is missing.", "Add it as docs/settings.md shows.", file)
    reason = fault["msg"].removeprefix("Value error, ")
    text = f"{key} = {quoted(fault['input'])}: {reason[0].lower()}{reason[1:]}." if key else f"{reason}."
    return Problem(text, "Correct it as docs/settings.md shows.", file)


def setting_keys() -> list[str]:
    """Every key, dotted."""
    keys = []
    for name, field in Settings.model_fields.items():
        inner = type(field.default).model_fields if isinstance(field.default, Section) else {}
        keys += [f"{name}.{key}" for key in inner] or [name]
    return keys
