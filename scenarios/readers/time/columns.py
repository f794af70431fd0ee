"""Which columns tell the time."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.readers import names
from scenarios.readers.questions import Answer, ask, the_only
from scenarios.readers.source import listing
from scenarios.readers.table import Table, factorize, matches
from scenarios.readers.time.spelling import DAY_NUMBER, joined
from scenarios.readers.time.stamps import COMPACT, DATE_LIKE

CLOCK_LIKE = r"\d\d?[:h]\d\d.*"
HAS_CLOCK = r".*\d[:h]\d.*|\d{8}.+"
UNITS_S = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "min": 60, "minutes": 60, "h": 3600, "hours": 3600}
_ALSO_TEMPERATURES = ("t", "ts")


def find_time_columns(table: Table) -> list[int]:
    """The column, or the few that together make a stamp; none if the rows are all there is."""
    if given := table.source.settings.time_column:
        return [names.require_column(table, name, "time_column") for name in given]
    found = _by_names_and_contents(table)
    if found and (after := found[-1] + 1) < table.width:
        halves = table.column(after).unique()
        if len(halves) == 2 and matches(halves, r"[ap]\.? ?m\.?").all():
            found.append(after)
    return found


def _by_names_and_contents(table: Table) -> list[int]:
    top = table.rows(slice(200))
    named = names.columns_named(table, names.TIME)

    def holding(pattern: str) -> list[int]:
        found = set(np.flatnonzero(top.matching(pattern).mean(axis=0) > 0.5).tolist())
        preferred = [column for column in named if column in found]
        if preferred and (others := [table.label(c) for c in sorted(found.difference(preferred))]):
            table.source.note(f"the time is not taken from {listing(others)} (see data.time_column).")
        return preferred or sorted(found)

    numbered = [
        c for c in named if "dat" in names.plain(table.name(c)) and matches(top.column(c), DAY_NUMBER).all()
    ]
    if dated := holding(f"{DATE_LIKE}|{COMPACT}") or numbered:
        day = _one_time(table, [], dated)
        if matches(top.column(day[0]), HAS_CLOCK).any():
            # A spreadsheet's dates carry a midnight of their own.
            clocks = holding(CLOCK_LIKE) if matches(top.column(day[0]), ".* 00:00:00").all() else []
            return _one_time(table, day, [clock for clock in clocks if clock in named])
        if clocks := holding(CLOCK_LIKE):
            return _one_time(table, day, clocks)
        hours = [hour for hour in names.columns_named(table, names.HOUR) if hour not in dated]
        return day + (_named_in_turn(table, names.CALENDAR[4:], hours[:1]) if hours else [])
    calendar = _named_in_turn(table, names.CALENDAR, [])
    if not calendar and len(yearless := _named_in_turn(table, names.CALENDAR[1:], [])) > 2:
        return yearless
    if len(calendar) == 1 and (day := names.columns_named(table, names.DAY_OF_YEAR)):
        return _one_time(
            table, calendar + day[:1], holding(CLOCK_LIKE) or names.columns_named(table, names.HOUR)
        )
    if len(calendar) > 1:
        return _one_time(table, calendar, holding(CLOCK_LIKE) if len(calendar) == 3 else [])
    for pattern in names.TIME:
        if counts := [c for c in names.columns_named(table, [pattern]) if not _is_reading(table, c)]:
            return _one_time(table, [], table.unlike(counts))
    if clocks := holding(CLOCK_LIKE):
        return _one_time(table, [], clocks)
    unnamed = bool(table.names) and not table.name(0)
    return [0] if table.width > 1 and (unnamed or (table.height > 3 and counts_up(table, 0))) else []


def _one_time(table: Table, before: list[int], candidates: list[int]) -> list[int]:
    """The columns `before`, and the candidate that completes the stamp. Only the user can choose between two
    that tell different times."""
    if len(candidates) < 2:
        return before + candidates
    sample = table.rows(np.linspace(0, table.height - 1, min(table.height, 200)).astype(np.int64))
    texts = {column: sample.column(column).to_pylist() for column in candidates}
    rivals: list[int] = []
    for column in [column for column in candidates if len(set(texts[column])) > 1] or candidates:
        if not any(_tells_no_more(texts[column], texts[rival]) for rival in rivals):
            rivals = [*(one for one in rivals if not _tells_no_more(texts[one], texts[column])), column]
    if before and len(rivals) > 1:
        whole = list(table.labelled([*before, rivals[0]]))
        cause = f"several columns could hold the time of day: {listing(table.labelled(rivals))}"
        raise ask(table.source, cause, Answer("time_column", whole))
    return [*before, the_only(table.source, "hold the time", "time_column", table.labelled(rivals))]


def _tells_no_more(stamps: list[str], others: list[str]) -> bool:
    """Whether the stamps are the dates of the others, or the same instants in another zone."""
    pairs = zip(stamps, others, strict=True)
    if all(
        own == other or _digits(own) == _digits(re.split("[T ]", other)[0]) != _digits(other)
        for own, other in pairs
    ):
        return True
    ours, theirs = (
        pd.to_datetime(own, format="ISO8601", utc=True, errors="coerce") for own in (stamps, others)
    )
    return bool((ours == theirs).all())


def _digits(text: str) -> list[int]:
    return sorted(map(int, re.findall(r"\d+", text)))


def may_be_hours(table: Table, time_columns: list[int], column: int) -> bool:
    """Whether the stamps are bare dates, and the column runs into the evening as hours do: to 23, or 2300."""
    days = stamps_of(table.rows(slice(200)), time_columns).column(1)
    distinct = factorize(table.column(column))[1]
    return bool(
        matches(days, f"{DATE_LIKE}|{COMPACT}").any()
        and not matches(days, HAS_CLOCK).any()
        and matches(distinct, r"(?:[01]?\d|2[0-4])(?:[0-5][05])?").all()
        and matches(distinct, r"(?:1[7-9]|2\d)(?:\d\d)?").any()
        and matches(distinct, r"0?\d(?:\d\d)?").any()
    )


def _named_in_turn(table: Table, patterns: Sequence[str], found: list[int]) -> list[int]:
    """`found`, and a further column for each pattern until one has none."""
    for pattern in patterns:
        fresh = [column for column in names.columns_named(table, [pattern]) if column not in found]
        if not fresh:
            break
        found = [*found, fresh[0]]
    return found


def other_time_columns(table: Table) -> set[int]:
    """Columns that by their names hold no readings, such as a year beside a date."""
    return {
        column
        for column in names.columns_named(table, names.TIME)
        if names.plain(table.name(column)) not in _ALSO_TEMPERATURES
        or names.unit_in(table.name(column)) in UNITS_S
    }


def _is_reading(table: Table, column: int) -> bool:
    """Whether a column named `t` holds temperatures, say, and not times."""
    if names.plain(table.name(column)) not in _ALSO_TEMPERATURES:
        return False
    if re.fullmatch(f"K|{names.UNIT}", names.unit_in(table.name(column))):
        return True
    numbers = pd.to_numeric(pd.Series(table.rows(slice(200)).column(column).to_pylist()), errors="coerce")
    return bool((numbers.diff() < 0).mean() > 0.25 and (numbers % 1 != 0).any())


def counts_up(table: Table, column: int) -> bool:
    """Whether the column rises by one fixed amount nearly every time, as no reading does."""
    numbers = pd.to_numeric(table.column(column).to_pandas(), errors="coerce")
    rises = np.diff(numbers.to_numpy(float))
    return bool(len(rises) > 0 and (rises > 0).all() and np.isclose(rises, np.median(rises)).mean() > 0.8)


def stamps_of(table: Table, columns: list[int]) -> Table:
    """Two columns: each row's stamp as the file writes it, for messages, and the same in one piece."""
    parts = [table.column(column) for column in columns]
    ordinal = len(columns) > 1 and columns[1] in names.columns_named(table, names.DAY_OF_YEAR)
    yearless = len(columns) > 2 and columns[0] in names.columns_named(table, names.CALENDAR[1:2])
    written = pc.utf8_trim_whitespace(pc.binary_join_element_wise(*parts, pa.scalar(" ", pa.large_string())))
    cells = pa.concat_arrays([written, joined(parts, ordinal, yearless)])
    name = table.name(columns[0])
    return replace(
        table, cells=cells, grid=np.arange(len(cells)).reshape(2, -1).T, names=(name, name), kept_columns=None
    )
