"""Placing each reading at its step and node, and settling those that land on the same place."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from predictors.arrays import Floats, Ints
from scenarios.readers.source import Source, check_size, counted
from scenarios.readers.time.steps import Steps


def merge(
    source: Source, values: Floats, steps: Steps, nodes: Ints, ids: Sequence[str], place: Callable[[int], str]
) -> Floats:
    """The (time, node) readings. Row r of `values` belongs to the nodes from `nodes[r]` onward."""
    check_size(source.path, len(steps.times), len(ids), "Choose a longer data.interval, or fewer nodes.")
    readings = np.full((len(steps.times), len(ids)), np.nan)
    slots = readings.reshape(-1, values.shape[1])  # a view: one row for each row that the file could have
    keys = steps.of_row * (len(ids) // values.shape[1]) + nodes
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
        time = steps.times[int(steps.of_row[first])]
        naive = isinstance(time, pd.Timestamp) and time.tz is None and time.hour < 4
        raise source.error(
            f"node {ids[nodes[first] + column]!r} has two readings at {time}: {values[first, column]:g} and "
            f"{values[other, column]:g}. Settle it with --set data.duplicates=mean (or first, or last)."
            + (" If the clocks went back then, use --set data.timezone=ZONE instead." if naive else ""),
            f"{place(first)} and {place(other)}",
        )
    return readings
