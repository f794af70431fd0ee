"""Time stamps in their usual spellings, and the instants that they mean across clock changes.

A stamp is cut into its date, its time of day and its offset. Each distinct part is read once.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from predictors.arrays import Bools, Floats, Ints
from predictors.errors import InputError
from scenarios.messages import override
from scenarios.readers.questions import Answer, cure_by
from scenarios.readers.source import listing
from scenarios.readers.table import Cells, Table, factorize, matches
from scenarios.readers.time.dates import MONTHS, not_a_stamp, read_days
from scenarios.readers.time.spelling import HALF_DAY, starts_of_spans

_DAY = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
COMPACT = rf"{_DAY}(?:[T_ ]?(?:[01]\d|2[0-4])(?::?[0-5]\d){{0,2}}(?:Z|[-+]\d{{4}})?)?"
_MONTH = rf"(?:{'|'.join(MONTHS)}|fév|mär|aoû|déc)\pL*\.?"
_DATES = (
    r"\d{4}[-/.年]\d\d?[-/.月]\d\d?日?",
    r"\d\d?[-/.] ?\d\d?[-/.] ?(?:\d\d|\d{4})",
    rf"\d\d?(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}[-/ ,]*(?:\d\d|\d{{4}})",
    rf"\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?",
    rf"{_MONTH}[-/ ]+(?:\d\d?\pL*[-/, ].*)?\d{{4}}",
)
_YEARLESS = rf"(?:\d\d?[-/.]\d\d?\.?|{_MONTH} +\d\d?|\d\d? {_MONTH})[T ]+\d\d?:\d\d.*"
DATE_LIKE = (
    rf"{_YEARLESS}|(?:\pL+,? )?(?:{'|'.join(_DATES)})(?:[T_ "
    rf",].*)?|\d{{4}}[-/](?:0[1-9]|1[0-2])|{_DAY}[T_ ]\d.*|\d{{4}}-\d\d-\d\d/.+"
)
CLOCK = (
    r"(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?\s*"
    rf"(?P<half>{HALF_DAY})?"
    r"\s*(?P<zone>[a-z]{1,5})?\s*(?:(?P<sign>[-+])(?P<east_h>\d\d?):?(?P<east_min>\d\d)?)?"
)
ZONES_H = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2,
    "eet": 2, "eest": 3, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
"""Other abbreviations, such as CST and IST, have several meanings, which `data.timezone` settles."""
RESPELLINGS = (
    (r"^(\d{4})(\d\d)(\d\d)[t_ ]?(\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5:\6"),
    (r"^(\d{4})(\d\d)(\d\d)[t_ ]?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5"),
    (r"^(\d{4})(\d\d)(\d\d)[t_ ]?(\d\d)", r"\1-\2-\3 \4:00"),
    (r"^(\d{4})(\d\d)(\d\d)\b", r"\1-\2-\3"),
    (r"^(\d+[-/.]\d+[-/.]\d+)[t_ ]+(\d\d?)\.(\d\d)\.(\d\d)$", r"\1 \2:\3:\4"),
    (r"^(\d+[-/.]\d+[-/.]\d+)[t_ ]+(\d\d?)\.(\d\d)$", r"\1 \2:\3"),
    (r"^(\d+[-/.]\d+[-/.]\d+)[t_ ]+(\d\d?)\s*([ap]m|z)?$", r"\1 \2:00\3"),
    (r"^(.*) (\d\d:\d\d:\d\d(?: [a-z]+)?) (\d{4})$", r"\1 \3 \2"),  # as C and Unix print it
)
DAY_US = 86400 * 10**6


@dataclass(frozen=True)
class Stamps:
    """Times as the file gives them, one a row."""

    wall_us: Ints
    """The time on the clock, in microseconds since 1970."""
    east_s: Floats
    """How far that clock is ahead of UTC; NaN where the stamp does not say."""


def read_stamps(column: Table, cells: Cells) -> Stamps:
    """The stamps in `cells`, which come from the rows of the one-column table `column`."""
    codes, texts = factorize(cells)
    texts = starts_of_spans(column, pc.utf8_lower(texts))
    if not matches(texts, r"\d{4}-\d\d-\d\d[t ]\d\d:.*").all():
        for pattern, replacement in RESPELLINGS:
            texts = pc.replace_substring_regex(texts, pattern, replacement)
    parts = pc.extract_regex(
        texts, r"^(?P<date>.*?(?:\d[日.]?|\d \pL{3,}\.?))(?:(?:[t_ ,]+| at | - )(?P<clock>\d\d?[:h]\d\d.*))?$"
    )
    column.reject_rows(np.asarray(parts.is_null())[codes], *not_a_stamp())

    clock_codes, clocks = factorize(parts.field("clock"))
    seconds, east_s, words, wrong = _read_clocks(clocks)
    column.reject_rows(wrong[clock_codes][codes], *not_a_stamp())
    east_s = np.where(np.isnan(east_s), _named_offsets(column, words, clock_codes[codes]), east_s)
    day_codes, days = factorize(parts.field("date"))
    has_clock, several_a_day = any(clocks.to_pylist()), len(texts) > len(days)
    midnights_s = read_days(column, days.to_pylist(), day_codes[codes], has_clock, several_a_day)[day_codes]
    wall_us = midnights_s * 10**6 + np.rint(seconds[clock_codes] * 1e6).astype(np.int64)
    return Stamps(wall_us[codes], east_s[clock_codes][codes])


def _read_clocks(clocks: Cells) -> tuple[Floats, Floats, Cells, Bools]:
    """Seconds since midnight, seconds east of UTC or else the word that follows, and which are no time."""
    parts = pc.extract_regex(pc.if_else(pc.equal(clocks, ""), "0", clocks), f"^{CLOCK}$")

    def text(name: str) -> Cells:
        return pc.fill_null(pc.struct_field(parts, name), "")

    def number(name: str) -> Floats:
        digits = pc.replace_substring(pc.utf8_lpad(text(name), 1, "0"), ",", ".")
        return np.asarray(digits.cast(pa.float64()))

    hour, minute, second = number("hour"), number("minute"), number("second")
    morning, afternoon = matches(text("half"), "a.*"), matches(text("half"), "p.*")
    wrong = np.asarray(parts.is_null()) | (minute > 59) | (second >= 61) | (morning & (hour > 12))
    hour = np.where(morning | afternoon, hour % 12 + 12 * afternoon, hour)
    seconds = 3600 * hour + 60 * minute + second

    unsigned = matches(text("sign"), "")
    east_s = np.where(matches(text("sign"), "-"), -60, 60) * (60 * number("east_h") + number("east_min"))
    wrong |= (seconds > 86400) | (np.abs(east_s) > 14 * 3600)
    return seconds, np.where(unsigned, np.nan, east_s), pc.if_else(unsigned, text("zone"), ""), wrong


def _named_offsets(column: Table, words: Cells, clock_of_row: Ints) -> Floats:
    """Seconds east of UTC for the word after each clock. One that is not known must be the same in all."""
    codes, distinct = factorize(words)
    zone, known = _checked_zone(column.source.settings.timezone), dict[str, float](ZONES_H)
    for season in (datetime(2024, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7) if zone):
        known[str(season.tzname()).lower()] = (season.utcoffset() or timedelta()) / timedelta(hours=1)
    names = distinct.to_pylist()
    unknown = [word for word in names if word and word not in known]
    if unknown and len(names) == 1:
        column.source.note(f"every stamp ends in {names[0].upper()!r}, which is taken to mean local time.")
    elif unknown:
        cure = "Write the times with a 24-hour clock, and a zone as its offset, like 14:00+01:00"
        if zone is None and all(word.endswith("t") for word in unknown):
            cure = cure_by(Answer("timezone", "ZONE", "If the stamps are all from one zone"))
        is_unknown = np.isin(names, unknown)[codes][clock_of_row]
        column.reject_rows(is_unknown, f"ends in a word that is not understood: {listing(unknown)}", cure)
    return np.asarray(3600 * np.array([known.get(word, np.nan) for word in names])[codes])


def to_instants(column: Table, stamps: Stamps, nodes: Ints) -> tuple[Ints, str | None]:
    """Microseconds since 1970 for each row, and the zone to show them in: None if they stay wall times."""
    zone = _checked_zone(column.source.settings.timezone)
    wall_us, stated = stamps.wall_us, ~np.isnan(stamps.east_s)
    if (zone is None and not stated.any()) or _daily(wall_us):
        return wall_us, None
    instants = wall_us - (np.nan_to_num(stamps.east_s) * 1e6).astype(np.int64)
    if zone is None:
        column.refuse(
            ~stated,
            "has no UTC offset, but others do",
            f"Name its zone with {override({'data.timezone': 'ZONE'})}",
        )
        column.source.note("times are shown in UTC (data.timezone changes that).")
        return instants, "UTC"
    local = ~stated
    instants[local] = _localize(column.rows(local), wall_us[local], nodes[local], zone)
    shown = pd.DatetimeIndex(instants.astype("datetime64[us]"), tz="UTC").tz_convert(zone).tz_localize(None)
    shown_us = shown.to_numpy().astype(np.int64)
    return (shown_us, None) if _daily(shown_us) else (instants, zone)


def _checked_zone(zone: str | None) -> str | None:
    try:
        return zone and ZoneInfo(zone).key
    except (KeyError, ValueError, OSError) as error:
        raise InputError(
            f"data.timezone: {zone!r} is no time zone", "Use a name like Europe/Paris"
        ) from error


def _daily(wall_us: Ints) -> bool:
    """Whether all stamps share a time of day. Such days stay whole, though one may last 23 hours."""
    return bool(np.ptp(wall_us % DAY_US) == 0 and np.ptp(wall_us) > 0)


def _localize(column: Table, wall_us: Ints, nodes: Ints, zone: str) -> Ints:
    wall = pd.DatetimeIndex(wall_us.astype("datetime64[us]"))
    summer, winter = (
        wall.tz_localize(zone, ambiguous=np.full(len(wall), dst), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy()
        for dst in (True, False)
    )
    column.reject_rows(
        np.isnat(summer),
        f"does not exist in {zone}, whose clocks skip that hour",
        "If the logger ignores summer time, leave out data.timezone",
    )
    instants: Ints = np.minimum(summer, winter).astype(np.int64)
    twice = np.flatnonzero(summer != winter)
    if len(twice):
        column.source.note(f"the hour that {zone} has twice is told apart by the order of the rows.")
        steps = np.diff(wall_us)
        if (steps < 0).sum() > (steps > 0).sum():  # newest first
            twice = twice[::-1]
        nights = pd.Series(twice).groupby([nodes[twice], (wall_us[twice] + DAY_US // 2) // DAY_US])
        for _, night in nights:
            rows = night.to_numpy()
            later = rows[_second_pass(wall_us[rows])]
            instants[later] = np.maximum(summer[later], winter[later]).astype(np.int64)
    return instants


def _second_pass(wall_us: Ints) -> Bools:
    """Which of one node's stamps in the repeated hour come after the clocks went back."""
    falls = np.diff(wall_us, prepend=wall_us[0] - 1) <= 0
    if falls.sum() == 1:
        return np.cumsum(falls) > 0
    return pd.Series(wall_us).duplicated().to_numpy()
