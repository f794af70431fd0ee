"""From each row's stamp, whether a date or a number, to its step."""

from dataclasses import replace
from functools import partial

import numpy as np

from predictors.arrays import Bools, Floats, Ints
from scenarios.readers import names
from scenarios.readers.numbers import NUMBER_LIKE, read_numbers
from scenarios.readers.table import BadRowsError, Table, matches
from scenarios.readers.time.columns import UNITS_S
from scenarios.readers.time.spelling import spelled_out
from scenarios.readers.time.stamps import COMPACT, DATE_LIKE, Stamps, read_stamps, to_instants
from scenarios.readers.time.steps import DAY_S, Steps, steps_of_instants, steps_of_numbers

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


def read_steps(stamps: Table, nodes: Ints, has_readings: Bools, in_turn: bool) -> Steps:
    """The step of each row of `stamps_of`, or −1 for one that is skipped.

    `nodes` tells apart the rows that keep their own time, and is all zeros for one wide table, unless its
    nodes report `in_turn`, each in rows of its own.
    """
    kept = np.arange(stamps.height)
    while True:
        usable = stamps.rows(kept)
        try:
            steps = _steps(usable, nodes[kept], has_readings[kept], in_turn)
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


def _steps(stamps: Table, nodes: Ints, has_readings: Bools, in_turn: bool) -> Steps:
    column, cells = stamps.columns([0]), stamps.column(1)
    column.reject_rows(~column.filled()[:, 0], *NO_TIME)
    cells = spelled_out(column, cells)
    sample = cells.take(np.linspace(0, len(cells) - 1, min(len(cells), 500)).astype(np.int64))
    if matches(sample, NUMBER_LIKE).mean() > 0.5 and matches(sample, f"{DATE_LIKE}|{COMPACT}").mean() < 0.9:
        column.reject_rows(~matches(cells, NUMBER_LIKE), *NO_TIME)
        numbers = read_numbers(column)[:, 0]
        column.reject_rows(~(np.abs(numbers) < 2**62), *NO_TIME)
        read = _from_epoch(column, numbers)
        if read is None:
            nodes = _clocks_in_turn(numbers, nodes) if in_turn else nodes
            return _with_unit(steps_of_numbers(column, numbers, nodes, has_readings), column.name(0))
    else:
        read = read_stamps(column, cells)
    instants_us, zone = to_instants(column, read, nodes)
    nodes = _clocks_in_turn(instants_us, nodes) if in_turn else nodes
    return steps_of_instants(column, instants_us, zone, nodes, has_readings)


def _clocks_in_turn(times: Floats | Ints, nodes: Ints) -> Ints:
    """Where a wide table's rows are evenly spaced, they are its steps, whichever nodes they hold."""
    gaps = np.diff(np.unique(times))
    is_even = not len(gaps) or gaps[np.isclose(gaps, np.median(gaps), 0.1)].sum() > 0.8 * gaps.sum()
    return np.zeros_like(nodes) if is_even else nodes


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
