"""Dates and times as people and systems write them."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from zoneinfo import ZoneInfo

from busplan.problems import Problem, ProblemKind, quoted

MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık",
)
MONTHS = {
    spelling: number
    for names in MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for spelling in (name, name[:3])
} | {"sept": 9}
EXCEL_DAY_ZERO = dt.date(1899, 12, 30)
MOMENT = re.compile(
    # SAS puts a colon after its day, as in 03NOV2026:06:10:00.
    r"(?:(?P<day>.+?)(?:T|,?\s+|(?<=[a-z]\d{4}):|(?<=\d[a-z]{3}\d\d):))??"
    r"(?P<hour>\d{1,2})[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,]\d+)?)?"
    r"\s*(?:(?P<half>[ap])\.?(?:m\.?)?)?\s*(?P<zone>Z|UTC|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
# Other ways to write a moment, each with the form that MOMENT reads: OpenDocument's, Oracle's, and digits alone.
REWRITES = [
    (re.compile(r"PT(\d{1,2})H(\d\d)M(\d\d)(?:\.\d+)?S"), r"\1:\2:\3"),
    (re.compile(r"(\S*\d \d{1,2})\.(\d\d)\.(\d\d)(?:[.,]\d+)?( ?[AP]M)?"), r"\1:\2:\3\4"),
    (re.compile(r"(20\d{6})T?(\d\d)(\d\d)(\d\d)(Z?)"), r"\1 \2:\3:\4\5"),
]
# The start of an hour or a quarter, perhaps with its end: 6, 0615, 06:15, 6h, 06:00-07:00, 6 AM, 6-7 PM.
HOUR = re.compile(
    r"(?P<hour>\d{1,2}?)(?:\.0|(?:[:.h]|_(?=[03]0|[14]5))?(?P<minute>[0-5]\d)(?::00)?|h)?"
    r" ?(?:(?P<half>[ap])\.?m?\.?)?"
    r"(?: ?(?:[-–_]|to) ?(?P<end>\d{1,2}?)(?:[:.h]?[0-5]\d(?::[0-5]\d)?|h)? ?(?:(?P<end_half>[ap])\.?m?\.?)?)?",
    re.IGNORECASE,
)
BARE_NUMBER = re.compile(r"(\d{1,6})(?:[.,]0+)?")
YEAR_FIRST = re.compile(r"(\d{4})[-/. ]+(\d{1,2})[-/. ]+(\d{1,2})\.?|(\d{4})(\d\d)(\d\d)(?:\.0+)?")
YEAR_LAST = re.compile(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)\.?")


class Unsettled(Exception):
    """A value reads in two ways, and a setting must choose."""

    def __init__(self, value: str, doubt: str, remedy: str, kind: ProblemKind = "other") -> None:
        self.value, self.problem = value, Problem(f"{quoted(value)} {doubt}.", remedy, kind=kind)


@dataclass(frozen=True)
class Moment:
    """A time of day, which may pass 24:00, and its day where one was written."""

    day: dt.date | None
    seconds: int


def day_text(text: str) -> str:
    """The part of a date or timestamp that names the day."""
    match = _match(text)
    return (match["day"] or "") if match else text


def _match(text: str) -> re.Match[str] | None:
    rewritten = (found.expand(form) for other, form in REWRITES if (found := other.fullmatch(text)))
    return MOMENT.fullmatch(text) or MOMENT.fullmatch(next(rewritten, ""))


def find_date_order(days: Iterable[str], month: str | None) -> str | None:
    """Whether 03/11/2026 is "dmy" or "mdy": the order in which all are dates, else all are in the month."""
    doubtful = [text for text in days if YEAR_LAST.fullmatch(text)]
    if not doubtful:
        return None
    read = {order: [parse_day(text, order) for text in doubtful] for order in ("dmy", "mdy")}
    if read["dmy"] == read["mdy"]:
        return None
    valid = {order: sum(day is not None for day in days) for order, days in read.items()}
    if valid["dmy"] != valid["mdy"]:
        return max(valid, key=valid.__getitem__)
    within = [order for order, days in read.items() if all(day and f"{day:%Y-%m}" == month for day in days)]
    if len(within) == 1:
        return within[0]
    value = next(text for text, *both in zip(doubtful, *read.values(), strict=True) if both[0] != both[1])
    remedy = 'Say which in study.toml: under [files], date_order = "dmy" or "mdy".'
    raise Unsettled(value, "may have the day or the month first", remedy, "needs_date_order")


@lru_cache(maxsize=4096)
def parse_day(text: str, order: str | None, is_bound: bool = False) -> dt.date | None:
    if match := YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in match.groups() if part)
    elif match := YEAR_LAST.fullmatch(text):
        day, month, year = map(int, match.groups())
        day, month = (month, day) if order == "mdy" else (day, month)
    elif re.fullmatch(r"[3-6]\d{4}(\.0+)?", text):
        return EXCEL_DAY_ZERO + dt.timedelta(days=float(text))
    else:
        months = [MONTHS[word] for word in re.findall(r"[^\W\d]+", text.lower()) if word in MONTHS]
        numbers = re.findall(r"\d+", text)
        if len(months) != 1 or len(numbers) != 2:
            return None
        day, year = map(int, numbers[::-1] if len(numbers[0]) == 4 else numbers)
        month = months[0]
    try:
        found = dt.date(year + 2000 if year < 100 else year, month, day)
    except ValueError:
        return None
    return found if is_bound or 1899 <= found.year <= 2200 else None


def parse_moment(text: str, order: str | None, timezone: str | None, time_format: str | None = None) -> Moment | None:
    match = _match(text)
    if not match:
        return _number_moment(text, timezone, time_format)
    hour = int(match["hour"])
    if hour > (12 if match["half"] else 47):
        return None
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    seconds = hour * 3600 + int(match["minute"]) * 60 + int(match["second"] or 0)
    if not match["day"]:
        return None if match["zone"] else Moment(None, seconds)
    day = parse_day(match["day"], order)
    if day is None:
        return None
    if day.year <= 1900:
        # A workbook keeps 06:05 on the last day of 1899, and 25:10 on the day after.
        return Moment(None, seconds + max(0, (day - dt.date(1899, 12, 31)).days) * 86400)
    return (
        _on_local_clock(text, Moment(day, seconds), match["zone"], timezone) if match["zone"] else Moment(day, seconds)
    )


def parse_hour(text: str) -> int | None:
    """Seconds after midnight."""
    match = HOUR.fullmatch(text)
    if not match:
        moment = parse_moment(text, None, "UTC", "hhmm")
        return moment.seconds if moment and not moment.day else None
    hour = int(match["hour"])
    if half := match["half"] or match["end_half"]:
        # 11-12 PM starts in the morning.
        is_other_half = not match["half"] and hour % 12 > int(match["end"]) % 12
        hour = hour % 12 + 12 * ((half.lower() == "p") != is_other_half)
    return hour * 3600 + int(match["minute"] or 0) * 60 if hour < 48 else None


def _number_moment(text: str, timezone: str | None, time_format: str | None) -> Moment | None:
    """0610 is ten past six, or ten past midnight if it counts seconds, so only the setting can say."""
    if re.fullmatch(r"[12]\d{9}", text):
        days, seconds = divmod(int(text), 86400)
        return _on_local_clock(text, Moment(dt.date(1970, 1, 1) + dt.timedelta(days), seconds), "Z", timezone)
    if time_format == "seconds" and re.fullmatch(r"\d{1,6}([.,]\d+)?", text):
        seconds = int(re.split("[.,]", text)[0])
        return Moment(None, seconds) if seconds < 48 * 3600 else None
    bare = BARE_NUMBER.fullmatch(text)
    if bare is None or (time_format is None and _excel_moment(text)):
        return _excel_moment(text)
    hour, minute = divmod(int(bare[1]), 100)
    is_hhmm = hour < 48 and minute < 60
    if time_format:
        return Moment(None, hour * 3600 + minute * 60) if is_hhmm else None
    remedy = 'Say in study.toml how times are written: under [files], time_format = "{}" for {}, or "{}" for {}.'
    formats = [("hhmm", "0610"), ("seconds", "seconds after midnight")][:: 1 if is_hhmm else -1]
    raise Unsettled(text, "is a time written as a bare number", remedy.format(*formats[0], *formats[1]))


def _excel_moment(text: str) -> Moment | None:
    """A cell that lost its format: days since 1899, or a long fraction of a day. 0.30 might be 00:30."""
    if not re.fullmatch(r"[3-6]\d{4}[.,]\d+|[01][.,]\d{3,}|0[.,](25|5|75)", text):
        return None
    serial = float(text.replace(",", "."))
    if serial < 2:
        return Moment(None, round(serial * 86400))
    return Moment(EXCEL_DAY_ZERO + dt.timedelta(days=int(serial)), round(serial % 1 * 86400))


def _on_local_clock(text: str, moment: Moment, zone: str, timezone: str | None) -> Moment:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    offset = (-1 if zone[0] == "-" else 1) * (int(digits[:2]) * 3600 + int(digits[2:]) * 60)
    if timezone is None and offset:
        return moment
    if timezone is None:
        remedy = 'Name the depot\'s zone in study.toml: under [files], timezone = "Europe/Istanbul" or the like.'
        raise Unsettled(text, "is in UTC, and periods are on the local clock", remedy, "needs_timezone")
    assert moment.day
    instant = dt.datetime.combine(moment.day, dt.time(), dt.UTC) + dt.timedelta(seconds=moment.seconds - offset)
    local = instant.astimezone(ZoneInfo(timezone))
    return Moment(local.date(), local.hour * 3600 + local.minute * 60 + local.second)
