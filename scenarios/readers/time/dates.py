"""Dates. The order of day, month and year is decided once, for all the readings."""

import re
import unicodedata
from datetime import date, datetime, timedelta

import numpy as np

from predictors.arrays import Bools, Ints
from scenarios.messages import flag
from scenarios.readers.questions import Answer, cure_by
from scenarios.readers.source import listing
from scenarios.readers.table import Table

MONTHS = (
    "jan|ene", "feb|fev", "mar|mrz", "apr|avr|abr", "may|mai", "jun|juin",
    "jul|juil", "aug|aou|ago", "sep", "oct|okt", "nov", "dec|dez|dic",
)  # fmt: skip
_ORDERS = ("day", "month", "year")
"""What comes first, where a date does not show it."""
_NO_YEAR = 4
"""A leap year that stands in while the dates are parsed."""

Dates = list[date | None]


def read_days(column: Table, days: list[str], day_of_row: Ints, has_clock: bool, several_a_day: bool) -> Ints:
    """Each day's midnight in seconds since 1970."""
    if pattern := column.source.settings.date_format:
        read = [_by_format(day, pattern) for day in days]
        complaint = f"has no date like {pattern}", "Correct it, or check data.date_format"
        column.reject_rows(np.array([day is None for day in read])[day_of_row], *complaint)
    else:
        read = _in_likeliest_order(column, days, day_of_row, has_clock, several_a_day)
    known = [day for day in read if day]
    _reject_telling_words(column, days, known, day_of_row)
    if any(day.year == _NO_YEAR for day in known):
        column.reject_rows(
            np.array([day.year != _NO_YEAR for day in known])[day_of_row],
            "has a year, unlike others",
            "Write all dates alike",
        )
        known = _with_years(known)
        column.source.note(f"the dates have no year, so they are shown from {min(known).year} on.")
    return np.array(known, "datetime64[D]").astype(np.int64) * 86400


def _reject_telling_words(column: Table, texts: list[str], days: list[date], day_of_row: Ints) -> None:
    """Words beside a date are passed over as weekdays. Two on one day say more, such as the half of it."""
    words: dict[date, dict[str, str]] = {}
    for text, day in zip(texts, days, strict=True) if len(set(days)) < len(days) else ():
        if own := [word for word in _words(text) if not _months_in([word])]:
            words.setdefault(day, {})[own[0][:3]] = own[0]
    if telling := next((own.values() for own in words.values() if len(own) > 1), None):
        column.reject_rows(
            np.array([len(words.get(day, ())) > 1 for day in days])[day_of_row],
            f"has a word that is not understood, one of {listing(telling)}",
            "Write it like 2024-01-31 14:00",
        )


def _in_ascii(text: str) -> str:
    return unicodedata.normalize("NFKD", re.sub("[年月日]", "-", text)).encode("ascii", "ignore").decode()


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]{3,}", text)


def _months_in(words: list[str]) -> list[int]:
    return [
        month for word in words for month, stem in enumerate(MONTHS, 1) if re.match(stem, _in_ascii(word))
    ]


def _in_likeliest_order(
    column: Table, days: list[str], day_of_row: Ints, has_clock: bool, several_a_day: bool
) -> Dates:
    day_first, rows = column.source.settings.day_first, np.bincount(day_of_row, minlength=len(days))
    orders = _ORDERS if day_first is None else ("day" if day_first else "month",)
    readings = {order: [_read_day(day, order, has_clock) for day in days] for order in _ORDERS}
    failures = {order: sum(rows[[day is None for day in readings[order]]]) for order in orders}
    # Orders that give the same dates are one reading.
    viable = {
        tuple(readings[order]): order for order in orders[::-1] if failures[order] == min(failures.values())
    }
    possible = sorted(viable.values(), key=_ORDERS.index)
    unreadable = np.array([day is None for day in readings[possible[0]]])
    differ = np.array([len(set(own)) > 1 for own in zip(*readings.values(), strict=True)])
    complaint = f"is no date with the {possible[0]} first", "Correct it, or check data.day_first"
    column.reject_rows((unreadable & differ)[day_of_row], *complaint)
    column.reject_rows(unreadable[day_of_row], *not_a_stamp())

    # Readings taken through the day come on days that follow each other, and not a month or a year apart.
    unbroken = [order for order in possible if several_a_day and _successive_share(readings[order]) >= 0.5]
    order = unbroken[0] if len(unbroken) == 1 else _by_custom(column, days, differ[day_of_row], possible)
    if differ.any():
        column.source.note(f"dates have the {order} first.")
    return readings[order]


def _by_custom(column: Table, days: list[str], differ: Bools, possible: list[str]) -> str:
    """Years come last unless they change faster than days would, and with points the day comes first."""
    short = [found for day in days if (found := re.fullmatch(r"(\d\d?)(\D)\d\d?\D(\d\d)", day))]
    if "year" in possible[1:] and len({found[1] for found in short}) < len({found[3] for found in short}) > 2:
        answers = (
            Answer("date_format", short[0][2].join(["%y", "%m", "%d"]), "If so"),
            Answer("day_first", True, "If it starts with the day"),
        )
        column.refuse(differ, "may start with the year", cure_by(*answers))
    if {"day", "month"} <= set(possible) and not all("." in day for day in days):
        answers = Answer("day_first", True, "For the day"), Answer("day_first", False, "For the month")
        column.refuse(differ, "may have the day or the month first", cure_by(*answers))
    return possible[0]


def _successive_share(days: Dates) -> float:
    ordinals = sorted({day.toordinal() for day in days if day})
    return float(np.mean(np.diff(ordinals) == 1)) if len(ordinals) > 1 else 0.0


def _with_years(days: list[date]) -> list[date]:
    """The record starts after the longest break in the calendar, so that one across New Year stays whole."""
    ordered = sorted(set(days))
    breaks = np.diff([day.toordinal() for day in ordered], prepend=ordered[-1].toordinal() - 366)
    first = ordered[int(breaks.argmax()) if breaks.max() > 2 else 0]
    leap_day = date(_NO_YEAR, 2, 29)
    year = 2001 if leap_day not in ordered else 2004 - (leap_day < first)
    return [day.replace(year=year + (day < first)) for day in days]


def _by_format(text: str, pattern: str) -> date | None:
    if not re.search("%[yYG]", pattern):
        text, pattern = f"{text} {_NO_YEAR:04}", f"{pattern} %Y"
    try:
        return datetime.strptime(text, pattern).date()
    except (ValueError, re.error):
        return None


def _read_day(text: str, order: str, has_clock: bool) -> date | None:
    text = _in_ascii(text)
    if re.search(r"(?<![a-z])(?:k?w|[qhs]) ?\d", text):  # the number of a week, a quarter or a half-year
        return None
    numbers, named = re.findall(r"\d+", text), _months_in(_words(text))
    if has_clock and len(numbers) == 2 - bool(named) and all(len(number) <= 2 for number in numbers):
        numbers.append(f"{_NO_YEAR:04}")
        order = "month" if order == "year" else order
    is_short = len(numbers) == 3 and not named and len(numbers[0]) == 2 and len(numbers[2]) <= 2
    year_first = (bool(numbers) and len(numbers[0]) == 4) or (is_short and order == "year")
    if named:  # the last one: in French and Spanish, Tuesday starts like March
        numbers.insert(1 if year_first else len(numbers) - 1, str(named[-1]))
    if re.fullmatch(r"[12]\d{3}-\d{3}", text):  # a day of the year
        found = date(int(numbers[0]), 1, 1) + timedelta(int(numbers[1]) - 1)
        return found if found.year == int(numbers[0]) else None
    if len(numbers) == 2 and any(len(number) == 4 for number in numbers):  # a whole month
        numbers, order = [*numbers, "1"] if year_first else ["1", *numbers], "day"
    if len(numbers) != 3:
        return None
    year, month, day = numbers if year_first else numbers[::-1]
    if not (year_first or named) and order == "month":
        month, day = day, month
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return date(century + int(year), int(month), int(day))
    except (ValueError, OverflowError):
        return None


def not_a_stamp() -> tuple[str, str]:
    others = f"set data.date_format, or name another column with {flag('time-column')}"
    return "is not a time stamp", f"Write it like 2024-01-31 14:00, {others}"
