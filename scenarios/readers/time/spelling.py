"""Stamps that are split over columns, run together as digits or give a span, respelled as ordinary stamps."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.readers.table import Cells, Table, factorize, matches
from scenarios.readers.time.dates import MONTHS

HALF_DAY = r"[ap](?:\.? ?m)?\b\.?"
DAY_NUMBER = r"[3-6]\d{4}"
"""A spreadsheet's date, which counts from the end of 1899."""
_SPANS = (
    r"^(.*?\d:\d\d[^/]*?)\s*(?:/|--| - | to )\s*(?:p[\dt].*|\d.*:\d\d.*)$",
    r"^(\d{4}-\d\d-\d\d)/(?:p\d|\d{4}-).*$",
)
_DIGIT_FORMATS = {6: ("%Y%m", "%y%m%d"), 8: ("%y%m%d%H",), 10: ("%y%m%d%H%M",), 12: ("%y%m%d%H%M%S",)}
"""By the number of digits. Those with a whole year and a day need no evidence, and are not here."""


def joined(parts: list[Cells], ordinal: bool, yearless: bool) -> Cells:
    """One stamp from a date and a time of day, or from year, month, day, hour, minute and second.

    With `ordinal`, the day of the year stands for month and day. With `yearless`, the month comes first.
    """
    if len(parts) == 1:
        return parts[0]
    if _mostly(parts[-1], HALF_DAY):
        return _join([joined(parts[:-1], ordinal, yearless), parts[-1]], " ")
    stamps = _joined(parts, ordinal, yearless)
    for part in parts:
        if _mostly(part, r"\d{1,4}"):
            stamps = pc.if_else(pc.equal(part, ""), pa.scalar("?", pa.large_string()), stamps)
    return stamps


def _joined(parts: list[Cells], ordinal: bool, yearless: bool) -> Cells:
    if yearless:
        month = parts[0]
        for number, name in enumerate(MONTHS, 1):
            month = pc.replace_substring_regex(month, f"^0?{number}$", name[:3])
        day, clock = _join([month, parts[1]], " "), parts[2:]
    elif _mostly(parts[0], r"\d{4}|\d\d") and _mostly(parts[1], r"\d{1,3}"):
        year = pc.replace_substring_regex(parts[0], r"^(69|[7-9]\d)$", r"19\1")
        year = pc.replace_substring_regex(year, r"^(\d\d)$", r"20\1")
        rest = [pc.utf8_lpad(parts[1], 3, "0")] if ordinal else parts[1:3]
        day, clock = _join([year, *rest], "-"), parts[1 + len(rest) :]
    elif _mostly(parts[0], DAY_NUMBER):
        numbers = pc.if_else(matches(parts[0], DAY_NUMBER), parts[0], None).cast(pa.int32())
        dates = pc.subtract(numbers, pa.scalar(25569, pa.int32())).cast(pa.date32())
        day, clock = pc.fill_null(dates.cast(pa.large_string()), "?"), parts[1:]
    else:  # a spreadsheet's dates carry a midnight of their own
        day, clock = pc.replace_substring_regex(parts[0], " 00:00:00$", ""), parts[1:]
    if not clock:
        return day
    if len(clock) == 1 and _mostly(clock[0], r"\d{1,4}"):
        in_hours = _mostly(clock[0], r"[01]?\d|2[0-4]")
        digits = pc.utf8_lpad(clock[0], 4, "0")
        pattern, spelling = (r"^00(\d\d)$", r"\1:00") if in_hours else (r"^(\d\d)(\d\d)$", r"\1:\2")
        clock = [pc.replace_substring_regex(digits, pattern, spelling)]
    return _join([day, _join([pc.utf8_lpad(part, 2, "0") for part in clock], ":")], " ")


def _join(cells: list[Cells], separator: str) -> Cells:
    return pc.binary_join_element_wise(*cells, pa.scalar(separator, pa.large_string()))


def _mostly(cells: Cells, pattern: str) -> bool:
    """One bad row must not change how the others are read."""
    return bool(matches(cells, pattern).mean() > 0.7)


def starts_of_spans(column: Table, texts: Cells) -> Cells:
    """Stamps such as ISO 8601's `start/end`, cut to their start. They are in lower case."""
    sample = texts.take(np.linspace(0, len(texts) - 1, min(len(texts), 200)).astype(np.int64))
    spans = [span for span in _SPANS if matches(sample, span).any()]
    # In 10:00-11:00, what follows the hyphen moves with the clock, as no UTC offset does.
    pairs = [found for text in sample.to_pylist() if (found := re.search(r" (\d\d:\d\d)-(\d\d:\d\d)$", text))]
    ends, later = {pair[2] for pair in pairs}, sum(pair[2] > pair[1] for pair in pairs)
    if len({pair[1] for pair in pairs}) == len(ends) > 2 and 2 * later > len(pairs):
        spans.append(r"^(.* \d\d:\d\d)-\d\d:\d\d$")
    for span in spans:
        column.source.note("each stamp is a span of time, and its start is used.")
        texts = pc.replace_substring_regex(texts, span, r"\1")
    return texts


def spelled_out(column: Table, cells: Cells) -> Cells:
    """Digits such as 2105160000 as stamps, if they are more evenly spaced as dates than as numbers."""
    formats = _DIGIT_FORMATS.get(len(cells[0].as_py()), ()) if len(cells) else ()
    if not formats or not matches(cells, rf"\d{{{len(cells[0].as_py())}}}").all():
        return cells
    codes, distinct = factorize(cells)
    texts = pd.Series(distinct.to_pylist())
    as_numbers = np.diff(np.sort(texts.to_numpy(np.int64)))
    for pattern in formats if len(as_numbers) > 1 else ():
        times = pd.to_datetime(texts, format=pattern, errors="coerce")
        as_dates = np.diff(np.sort(times.to_numpy()))
        if times.notna().all() and 2 * as_dates.max() / as_dates.min() < as_numbers.max() / as_numbers.min():
            column.source.note(f"the times are dates, written as {pattern}.")
            return pa.array(times.dt.strftime("%Y-%m-%d %H:%M:%S").tolist(), pa.large_string()).take(codes)
    return cells
