"""Placing each reading at its step and node, and settling those that land on the same place."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from predictors.arrays import Bools, Floats, Ints
from scenarios.dataset import Dataset
from scenarios.messages import flag
from scenarios.readers.questions import Answer, cure_by
from scenarios.readers.source import Source, check_size, counted
from scenarios.readers.table import Table
from scenarios.readers.time.reading import read_steps
from scenarios.readers.time.steps import Steps, interval_s


@dataclass(frozen=True, eq=False)
class Rows:
    """One file's readings, before they are put on steps."""

    source: Source
    values: Floats
    """(row, node) if wide, and (row, 1) if long."""
    ids: Sequence[str]
    stamps: Table | None
    """From `stamps_of`; None if the rows are successive steps."""
    nodes: Ints | None = None
    """For long readings, each row's place in `ids`."""
    unit: str = ""
    quantity: str = ""
    """What the file calls the readings, where it has one name for all of them."""
    labels: Sequence[str] = ()
    """For a wide table, what `data.value_column` would call each of its columns."""
    owner: str = ""
    """For a wide table, the id that it gives in every row, such as its logger's."""

    @property
    def has_readings(self) -> Bools:
        return np.asarray(~np.isnan(self.values).all(axis=1))

    @cached_property
    def turns(self) -> Ints | None:
        """Each row's node, where a wide table gives nearly every reading a row of its own."""
        count, width = self.values.shape
        if width < 2 or count < 2 * width:
            return None
        present = ~np.isnan(self.values)
        return present.argmax(axis=1) if np.mean(present.sum(axis=1) == 1) > 0.9 else None


def on_steps(rows: Rows) -> Dataset:
    source, count = rows.source, len(rows.values)
    if rows.stamps is None:
        return Dataset(
            rows.values, rows.ids, pd.RangeIndex(count), interval_s(source.settings), unit=rows.unit
        )
    nodes = np.zeros(count, np.int64) if rows.nodes is None else rows.nodes
    clocks = nodes if rows.turns is None else rows.turns
    steps = read_steps(rows.stamps, clocks, rows.has_readings, in_turn=rows.turns is not None)
    readings = merge(source, rows.values, steps, nodes, rows.ids, rows.stamps.rows)
    return Dataset(readings, rows.ids, steps.times, steps.period_s, unit=rows.unit)


def merge(
    source: Source,
    values: Floats,
    steps: Steps,
    nodes: Ints,
    ids: Sequence[str],
    stamps: Callable[[Ints], Table],
) -> Floats:
    """The (time, node) readings. Row r of `values` belongs to the nodes from `nodes[r]` onward.

    `stamps` gives those of some rows, for a message.
    """
    check_size(source.path, len(steps.times), len(ids), "Choose a longer data.interval, or fewer nodes")
    readings = np.full((len(steps.times), len(ids)), np.nan)
    slots = readings.reshape(-1, values.shape[1])  # a view: one row for each row that the file could have
    keys = steps.of_row * (len(ids) // values.shape[1]) + nodes
    kept = np.flatnonzero(steps.of_row >= 0)
    if len(kept) < len(keys):
        keys, values = keys[kept], values[kept]
    slots[keys] = values
    repeated = np.flatnonzero(np.bincount(keys)[keys] > 1)
    if not len(repeated):
        return readings

    groups = pd.DataFrame(values[repeated]).groupby(keys[repeated])
    lowest = groups.min()
    conflicts = (groups.max() > lowest).to_numpy()
    rule = source.settings.duplicates
    if not conflicts.any():
        source.note(f"merged {counted(len(repeated) - len(lowest), 'repeated row')}.")
        slots[lowest.index] = lowest
    elif rule != "error":
        source.note(f"took the {rule} where readings differ, {counted(conflicts.sum(), 'time')}.")
        slots[lowest.index] = groups.agg(rule)
    else:
        group, column = divmod(int(conflicts.argmax()), values.shape[1])
        rows = np.flatnonzero((keys == lowest.index[group]) & ~np.isnan(values[:, column]))
        first, other = rows[0], rows[values[rows, column] != values[rows[0], column]][0]
        time = steps.times[int(steps.of_row[kept[first]])]
        pair = stamps(kept[[first, other]])
        # Longer steps are bound to hold several readings.
        is_asked_for = bool(source.settings.interval) and pair.row(0) != pair.row(1)
        count = groups.size().to_numpy()[conflicts.any(axis=1)].sum()
        is_common = count > max(6, len(keys) / 3) and not is_asked_for
        raise source.error(
            f"node {ids[nodes[kept[first]] + column]!r} has two readings at {time}: "
            f"{values[first, column]:.15g} and {values[other, column]:.15g}"
            + (f", and {count:,} of {len(keys):,} rows conflict in this way" if is_common else ""),
            _cure_for_conflicts(None if is_asked_for else time, is_common),
            place=f"{pair.place(0)} and {pair.place(1)}",
        )
    return readings


def _cure_for_conflicts(time: object, is_common: bool) -> str:
    """A mean is advised only where it cannot mix night with day, or one sensor with another."""
    if is_common:
        return (
            "If the stamps lack a part, such as the hour or AM or PM, add it, or give each of their columns "
            f"with {flag('time-column')}. If the rows are of different sensors, give the column that says so "
            f"with {flag('node-column')}. Only if they repeat one measurement, set data.duplicates"
        )
    answers = [Answer("duplicates", "mean", "To take the mean (or the first, or the last)")]
    is_local = isinstance(time, pd.Timestamp) and time.tz is None
    # Clocks go back on a night at the end of a week, in either hemisphere's autumn.
    if is_local and re.fullmatch(r"(?:0[349]|1[01]) [0456] (?:0[0-3]|23)", f"{time:%m %w %H}"):
        answers.insert(0, Answer("timezone", "ZONE", "If the clocks went back then"))
    return cure_by(*answers)
