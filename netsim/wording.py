"""Numbers and users' text, as they are shown to people."""

import re
from collections.abc import Sequence
from math import floor, isfinite, log10

NOTHING = "–"
_PREFIXES = {-3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
YEAR_DAYS = 365.25
SHELF_LIFE_DAYS = 10 * YEAR_DAYS
"""Cells age whatever they supply, so a longer life is neither promised nor counted."""


def printable(text: str) -> str:
    """Control characters spelled out, so that a name can steer no terminal and break no SVG."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def number(value: float | None, digits: int = 3) -> str:
    """At least `digits` significant digits; whole numbers in full."""
    if value is None or not isfinite(value):
        return NOTHING
    if value and not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    if value == round(value):
        return f"{value:,.0f}"
    return f"{value:,.{max(0, digits - 1 - floor(log10(abs(value))))}f}"


def score(value: float | None) -> str:
    """An rNMSE."""
    return NOTHING if value is None else f"{value:.4f}" if value < 1000 else f"{value:.3g}"


def percent(share: float | None) -> str:
    """Never 100% or 0% unless it is exactly that."""
    if share is None:
        return NOTHING
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:.1%}" if 0 < share < 0.1 or 0.99 < share < 1 else f"{share:.0%}"


def quantity(value: float | None, unit: str) -> str:
    """With an SI prefix, as in 1.25 mJ."""
    if value is None:
        return NOTHING
    value = float(f"{value:.3g}")
    power = min(max(floor(log10(abs(value)) / 3), -3), 3) if value else 0
    return f"{number(float(f'{value / 1000.0**power:.3g}'))} {_PREFIXES[power]}{unit}"


def duration(seconds: float | None) -> str:
    if seconds is None or seconds < 120:
        return quantity(seconds, "s")
    size, unit = (60, "min") if seconds < 3600 else (3600, "h") if seconds < 172_800 else (86_400, "days")
    return f"{number(seconds / size)} {unit}"


def long_duration(days: float) -> str:
    return f"{number(days / YEAR_DAYS)} years" if days >= 2 * YEAR_DAYS else duration(days * 86_400)


def lifetime(days: float | None) -> str:
    """A battery's."""
    if days is None:
        return NOTHING
    return f"over {long_duration(SHELF_LIFE_DAYS)}" if days > SHELF_LIFE_DAYS else long_duration(days)


def ahead(horizon: int, step_s: float | None) -> str:
    """How far ahead forecasts reach, as in "1 to 5 hours ahead"."""
    units = {"day": 86_400, "hour": 3600, "minute": 60, "second": 1}
    unit, size = next(
        ((name, step_s / one) for name, one in units.items() if step_s and step_s % one == 0), ("step", 1)
    )
    last = f"{horizon * size:,g} {unit}{'' if horizon * size == 1 else 's'} ahead"
    return f"{size:,g} to {last}" if horizon > 1 else last


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], joint: str = "and") -> str:
    return f" {joint} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def in_unit(value: float | None, unit: str) -> str:
    """A figure in the readings' unit, which may be unknown."""
    return f"{number(value)} {unit}".rstrip() if value is not None else NOTHING
