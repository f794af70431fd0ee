"""Placing each reading at its step and node, and settling those that land on the same place."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from predictors.arrays import Bools, Floats, Ints
from scenarios.dataset import Dataset
from scenarios.messages import override
from scenarios.readers.source import Source, check_size, counted
from scenarios.readers.table import Table
from scenarios.readers.time.columns import read_steps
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

    @property
    def has_readings(self) -> Bools:
        return np.asarray(~np.isnan(self.values).all(axis=1))


def on_steps(rows: Rows) -> Dataset:
    source, count = rows.source, len(rows.values)
    if rows.stamps is None:
        return Dataset(
            rows.values, rows.ids, pd.RangeIndex(count), interval_s(source.settings), unit=rows.unit
        )
    nodes = np.zeros(count, np.int64) if rows.nodes is None else rows.nodes
    steps = read_steps(rows.stamps, nodes, rows.has_readings)
    readings = merge(source, rows.values, steps, nodes, rows.ids, rows.stamps.place)
    return Dataset(readings, rows.ids, steps.times, steps.period_s, unit=rows.unit)


def merge(
    source: Source, values: Floats, steps: Steps, nodes: Ints, ids: Sequence[str], place: Callable[[int], str]
) -> Floats:
    """The (time, node) readings. Row r of `values` belongs to the nodes from `nodes[r]` onward."""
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
        naive = isinstance(time, pd.Timestamp) and time.tz is None and time.hour < 4
        raise source.error(
            f"node {ids[nodes[kept[first]] + column]!r} has two readings at {time}: "
            f"{values[first, column]:.15g} and {values[other, column]:.15g}",
            f"Settle it with {override({'data.duplicates': 'mean'})} (or first, or last)"
            + (
                f". If the clocks went back then, use {override({'data.timezone': 'ZONE'})} instead"
                if naive
                else ""
            ),
            place=f"{place(kept[first])} and {place(kept[other])}",
        )
    return readings
