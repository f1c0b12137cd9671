"""A period: the hours, and days of the week, that are planned as one."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, field_validator, model_validator

DAY_MINUTES = 24 * 60
DAY_SECONDS = 24 * 3600
# Nearly everywhere the service day has changed by then.
SMALL_HOURS_END = 6 * 3600
DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAY_GROUPS = {"weekdays": DAY_NAMES[:5], "weekend": DAY_NAMES[5:], "weekends": DAY_NAMES[5:]}
HOURS = re.compile(r"\s*([0-3]?\d|4[0-7]):([0-5]\d)\s*[-–]\s*([0-3]?\d|4[0-7]):([0-5]\d)\s*")


class Period(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    time: str
    days: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _from_hours_alone(cls, value: Any) -> Any:
        return {"time": value} if isinstance(value, str) else value

    @field_validator("time")
    @classmethod
    def _is_a_span(cls, time: str) -> str:
        start, end = _span(time)
        if not 0 < end - start <= DAY_SECONDS:
            raise ValueError("a period lasts from 1 minute to 24 hours; a whole day is 00:00-24:00")
        return time

    @field_validator("days", mode="before")
    @classmethod
    def _full_day_names(cls, given: Any) -> tuple[str, ...]:
        days: set[str] = set()
        for word in given if isinstance(given, list | tuple) else [given]:
            word = str(word).strip().lower()
            named = DAY_GROUPS.get(word) or [day for day in DAY_NAMES if word in (day, day[:3])]
            if not named:
                raise ValueError('days are "mon" to "sun", "weekdays" or "weekend"')
            days.update(named)
        return tuple(day for day in DAY_NAMES if day in days)

    @field_validator("labels", mode="before")
    @classmethod
    def _as_list(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @property
    def start_seconds(self) -> int:
        """On the clock: 25:00 is 01:00."""
        return _span(self.time)[0] % DAY_SECONDS

    @property
    def first_minute(self) -> int:
        """After the midnight of its day: 25:00 is 1500."""
        return _span(self.time)[0] // 60

    @property
    def minutes(self) -> int:
        start, end = _span(self.time)
        return (end - start) // 60

    @property
    def starts_after_midnight(self) -> bool:
        """Written as 25:00 or the like, so it belongs to the service day before."""
        return _span(self.time)[0] >= DAY_SECONDS

    @property
    def is_in_small_hours(self) -> bool:
        """Such as 00:00-03:00, which a timetable may write as the day before's 24:00-27:00."""
        return _span(self.time)[1] <= SMALL_HOURS_END

    def covers(self, seconds: Any) -> Any:
        """Whether a time of day, or each of a column of them, is within these hours."""
        return (seconds - self.start_seconds) % DAY_SECONDS < self.minutes * 60

    @property
    def weekdays(self) -> list[int]:
        """ISO numbers, Monday being 1; all seven where no days are named."""
        return [DAY_NAMES.index(day) + 1 for day in self.days or DAY_NAMES]

    @property
    def days_name(self) -> str:
        """The same for all periods that have the same days: "every day", "weekdays", "saturday, sunday" and so on."""
        names = {(): "every day", DAY_NAMES: "every day", DAY_GROUPS["weekdays"]: "weekdays"}
        return names.get(self.days, ", ".join(self.days))

    def overlaps(self, other: "Period") -> bool:
        ahead = (other.start_seconds - self.start_seconds) % DAY_SECONDS
        share_hours = ahead < self.minutes * 60 or DAY_SECONDS - ahead < other.minutes * 60
        return share_hours and bool(set(self.weekdays) & set(other.weekdays))


def whole_buses(bus_minutes: NDArray[np.float64], period_minutes: int) -> NDArray[np.float64]:
    """The buses that run so many minutes in a period, where none is shared."""
    return np.ceil((bus_minutes / period_minutes).round(9))


def clock_text(seconds: int) -> str:
    """As in 06:05, or 25:10 past midnight."""
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"


def _span(time: str) -> tuple[int, int]:
    match = HOURS.fullmatch(time)
    if not match:
        raise ValueError('write the hours like "06:00-09:00"')
    hour, minute, end_hour, end_minute = map(int, match.groups())
    start, end = hour * 3600 + minute * 60, end_hour * 3600 + end_minute * 60
    return start, end + DAY_SECONDS if end < start else end
