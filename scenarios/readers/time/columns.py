"""Which columns tell the time, and the even steps that they give."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from predictors.arrays import Bools, Floats, Ints
from scenarios.messages import flag
from scenarios.readers import names
from scenarios.readers.numbers import NUMBER_LIKE, read_numbers
from scenarios.readers.table import BadRowsError, Table, matches
from scenarios.readers.time.spelling import joined, spelled_out
from scenarios.readers.time.stamps import COMPACT, DATE_LIKE, Stamps, read_stamps, to_instants
from scenarios.readers.time.steps import DAY_S, Steps, steps_of_instants, steps_of_numbers

CLOCK_LIKE = r"\d\d?[:h]\d\d.*"
NO_TIME = "is no time", "Correct it, or remove the row"
EPOCHS = (
    (3e8, 4.2e9, 1e6, 0, "Unix seconds"),
    (3e11, 4.2e12, 1e3, 0, "Unix milliseconds"),
    (3e14, 4.2e15, 1, 0, "Unix microseconds"),
    (3e17, 4.2e18, 1e-3, 0, "Unix nanoseconds"),
    (25569, 73050, DAY_S * 1e6, 25569, "spreadsheet dates"),
    (693962, 767011, DAY_S * 1e6, 719529, "MATLAB dates"),
)
"""The range that numbers of each kind fall in, microseconds per unit, the number of 1970, and its name."""
UNITS_S = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "min": 60, "minutes": 60, "h": 3600, "hours": 3600}


def find_time_columns(table: Table) -> list[int]:
    """The column, or the few that together make a stamp; none if the rows are all there is."""
    if given := table.source.settings.time_column:
        return [names.require_column(table, name, "time_column") for name in given]
    top = table.rows(slice(200))
    named = names.columns_named(table, names.TIME)

    def holding(pattern: str) -> list[int]:
        found = set(np.flatnonzero(top.matching(pattern).mean(axis=0) > 0.5).tolist())
        return [column for column in named if column in found] or sorted(found)

    if dated := holding(f"{DATE_LIKE}|{COMPACT}"):
        if matches(top.column(dated[0]), r".*\d[:h]\d.*|\d{8}.+").any():
            return dated[:1]
        hours = [hour for hour in names.columns_named(table, names.HOUR) if hour not in dated]
        if clocks := holding(CLOCK_LIKE):
            return dated[:1] + clocks[:1]
        return dated[:1] + (_named_in_turn(table, names.CALENDAR[4:], hours[:1]) if hours else [])
    calendar = _named_in_turn(table, names.CALENDAR, [])
    if not calendar and len(yearless := _named_in_turn(table, names.CALENDAR[1:], [])) > 2:
        return yearless
    if len(calendar) == 1 and (day := names.columns_named(table, names.DAY_OF_YEAR)):
        return calendar + day[:1] + (holding(CLOCK_LIKE) or names.columns_named(table, names.HOUR))[:1]
    if len(calendar) > 1:
        return calendar + (holding(CLOCK_LIKE)[:1] if len(calendar) == 3 else [])
    if found := [column for column in named if not _wanders(table, column)] or holding(CLOCK_LIKE):
        return found[:1]
    unnamed = bool(table.names) and not table.name(0)
    return [0] if table.width > 1 and (unnamed or (table.height > 3 and counts_up(table, 0))) else []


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
    return {column for column in names.columns_named(table, names.TIME) if len(table.name(column)) > 2}


def _wanders(table: Table, column: int) -> bool:
    """Whether a column named `t` holds temperatures, say, and not times."""
    if names.plain(table.name(column)) != "t":
        return False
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
    return replace(table, cells=cells, grid=np.arange(len(cells)).reshape(2, -1).T, names=(name, name))


def read_steps(stamps: Table, nodes: Ints, has_readings: Bools) -> Steps:
    """The step of each row of `stamps_of`, or −1 for one that is skipped.

    `nodes` tells apart the rows that keep their own time, and is all zeros for one wide table.
    """
    kept = np.arange(stamps.height)
    while True:
        usable = stamps.rows(kept)
        try:
            steps = _steps(usable, nodes[kept], has_readings[kept])
            break
        except BadRowsError as error:
            bad = np.isin(usable.lines, error.lines)
            # Nothing is lost with a row that has no readings.
            lost = bad & has_readings[kept] if not bad.all() else bad
            refusal = partial(usable.cell_error, column=0, complaint=error.complaint, cure=error.cure)
            usable.without_bad_rows(lost, refusal)
            usable.note_rows(bad & ~lost, "skipped {} without a time or readings")
            kept = kept[~bad]
    usable.note_rows(steps.of_row < 0, "skipped {} without readings, off the steps")
    of_row = np.full(stamps.height, -1)
    of_row[kept] = steps.of_row
    return replace(steps, of_row=of_row)


def _steps(stamps: Table, nodes: Ints, has_readings: Bools) -> Steps:
    column, cells = stamps.columns([0]), stamps.column(1)
    column.reject_rows(~column.filled()[:, 0], *NO_TIME)
    cells = spelled_out(column, cells)
    sample = cells.take(np.linspace(0, len(cells) - 1, min(len(cells), 500)).astype(np.int64))
    if matches(sample, NUMBER_LIKE).mean() > 0.5 and matches(sample, f"{DATE_LIKE}|{COMPACT}").mean() < 0.9:
        column.reject_rows(~matches(cells, NUMBER_LIKE), *NO_TIME)
        numbers = read_numbers(column, cure=f"Correct it, or name another column with {flag('time-column')}")[
            :, 0
        ]
        column.reject_rows(~(np.abs(numbers) < 2**62), *NO_TIME)
        read = _from_epoch(column, numbers)
        if read is None:
            return _with_unit(steps_of_numbers(column, numbers, nodes, has_readings), column.name(0))
    else:
        read = read_stamps(column, cells)
    return steps_of_instants(column, *to_instants(column, read, nodes), nodes, has_readings)


def _from_epoch(column: Table, numbers: Floats) -> Stamps | None:
    """Stamps, where the numbers count from a well-known day."""
    name = names.plain(column.name(0))
    middle = np.median(numbers)
    for low, high, unit_us, at_1970, kind in EPOCHS:
        # A step counter can pass through the range of day numbers, but it has no fractions.
        days_meant = "dat" in name or ((numbers % 1 != 0).any() and _unit_s(column.name(0)) is None)
        if not low <= middle <= high or (at_1970 and not (days_meant and numbers.min() >= low)):
            continue
        column.reject_rows(
            (numbers < low) | (numbers > high), f"is unlike the other times, which are {kind}", "Correct it"
        )
        column.source.note(f"the times are {kind}.")
        wall_us = (numbers - at_1970) * unit_us
        wall_us = np.round(wall_us, -6 if at_1970 else 0)  # fractions of a day are rarely saved exactly
        return Stamps(wall_us.astype(np.int64), np.full(len(numbers), np.nan if at_1970 else 0.0))
    return None


def _unit_s(name: str) -> float | None:
    return UNITS_S.get((names.unit_in(name) or name.rpartition("_")[2]).lower())


def _with_unit(steps: Steps, name: str) -> Steps:
    """A name like `time_s` or `Time (min)` tells how long a step is."""
    unit_s = _unit_s(name)
    if unit_s is None or steps.period_s is not None or len(steps.times) < 2:
        return steps
    return replace(steps, period_s=round(float(steps.times[1] - steps.times[0]) * unit_s, 9))
