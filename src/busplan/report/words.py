"""Words and figures that several outputs share."""

import calendar
import math

from busplan.study.periods import clock_text

TERMS = (
    "Riders who do not fit are those beyond a bus's places at its fullest point, added up over all buses. "
    "A trip is one full cycle of a line."
)


def figure(value: float | None, digits: int = 0) -> str:
    return "–" if value is None else f"{value:,.{digits}f}"


def at_most(share: float) -> str:
    """Rounded up, so that it stays a bound."""
    digits = 2 if share < 0.01 else 1
    return f"{math.ceil(round(100 * share * 10**digits, 6)) / 10**digits:.{digits}f}%"


def month_name(month: str) -> str:
    """For instance "November 2026"."""
    return f"{calendar.month_name[int(month[5:])]} {month[:4]}"


def bus_hours(minutes: float) -> str:
    """With a decimal where a depot is small enough to notice it."""
    return f"{minutes / 60:,.{0 if minutes >= 6000 else 1}f}".removesuffix(".0")


def hours_text(start_minute: int, end_minute: int) -> str:
    """For instance "07:10-08:40"."""
    return f"{clock_text(60 * start_minute)}-{clock_text(60 * end_minute)}"


def buses_of(vehicle_type: str) -> str:
    """For instance "standard buses", or "minibuses"."""
    return f"{vehicle_type}es" if vehicle_type.lower().endswith("bus") else f"{vehicle_type} buses"


def is_more(riders: float | None, than: float | None) -> bool:
    """By enough to show in whole riders."""
    return riders is not None and than is not None and riders - than >= 0.5 and round(riders) > round(than)
