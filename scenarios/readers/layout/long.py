"""In readings with a row per time and node: which column names the node, and which holds the value."""

from itertools import compress

import numpy as np
import pandas as pd

from predictors.arrays import Ints
from scenarios.readers import names
from scenarios.readers.header import FRACTION
from scenarios.readers.numbers import holds_numbers
from scenarios.readers.source import listing
from scenarios.readers.table import Table, factorize, matches
from scenarios.readers.time.columns import counts_up, other_time_columns


def find_node_column(table: Table, time_columns: list[int]) -> int | None:
    """The column of node ids, or None if the readings are wide."""
    settings = table.source.settings
    if settings.node_column is not None:
        return names.require_column(table, settings.node_column, "node_column")
    named = [c for c in names.columns_named(table, names.NODE + names.NODE_NAME) if c not in time_columns]
    distinct = {column: len(factorize(table.column(column))[1]) for column in named}
    # Ids repeat, unlike row numbers, and vary, unlike the name of the whole site.
    if repeating := [column for column in named if 1 < distinct[column] < table.height]:
        return _finest(table, repeating, time_columns)
    constant = [column for column in named if distinct[column] == 1]
    if constant and (settings.value_column or table.width - len(time_columns) == 2):
        return constant[0]
    if not time_columns:
        return None
    times = _combined(table, time_columns)
    if times.max() + 1 > 0.6 * table.height:
        # Stamps seldom repeat, but each node may have its own: then the ids are words beside one quantity.
        others = [column for column in range(table.width) if column not in time_columns]
        words = [
            column
            for column in others
            if len(others) == 2 and not holds_numbers(table.columns([column]))[0][0]
        ]
        return next((c for c in words if 1 < len(factorize(table.column(c))[1]) <= table.height / 2), None)
    for column in range(min(table.width, 50)):
        if column in time_columns or matches(table.column(column)[:200], FRACTION).any():
            continue
        codes, ids = factorize(table.column(column))
        pairs = len(pd.unique(times * len(ids) + codes))
        if len(ids) > 1 and pairs > 0.9 * table.height and pairs > 0.5 * len(ids) * (times.max() + 1):
            return column
    return None


def _combined(table: Table, columns: list[int]) -> Ints:
    """One code for each distinct combination of the cells in `columns`."""
    combined = np.zeros(table.height, np.int64)
    for column in columns:
        codes, distinct = factorize(table.column(column))
        combined = pd.factorize(combined * len(distinct) + codes)[0].astype(np.int64)
    return combined


def _finest(table: Table, columns: list[int], time_columns: list[int]) -> int:
    """Of `site` and `sensor`, the one that best tells apart the rows of one time."""
    if len(columns) == 1:
        return columns[0]
    return max(columns, key=lambda column: int(_combined(table, [*time_columns, column]).max()))


def pick_quantity(table: Table, taken: list[int]) -> tuple[Table, int, str]:
    """The rows and the column that hold the quantity to forecast, and its name."""
    wanted = table.source.settings.value_column
    for column in names.columns_named(table, names.QUANTITY):
        codes, distinct = factorize(table.column(column))
        quantities = distinct.to_pylist()
        if column in taken or (len(quantities) == 1 and wanted not in quantities):
            continue
        if wanted not in quantities:
            raise table.source.error(
                f"holds the quantities {listing(quantities, 30)}. "
                "Choose with --value-column NAME (or --set data.value_column=NAME)."
            )
        table = table.rows(codes == quantities.index(wanted))
        return table, _only_value_column(table, taken), str(wanted)
    column = (
        _only_value_column(table, taken)
        if wanted is None
        else names.require_column(table, wanted, "value_column")
    )
    if column in taken:
        raise table.source.error(f"{wanted!r} holds the times or the ids. Choose another --value-column.")
    return table, column, table.name(column) or f"column {column + 1}"


def _only_value_column(table: Table, taken: list[int]) -> int:
    places = names.LATITUDE + names.LONGITUDE + names.X + names.Y + names.Z
    labels = other_time_columns(table).union(names.columns_named(table, names.NODE))
    labels |= {
        c for c in names.columns_named(table, names.COUNTER) if not table.name(c) or counts_up(table, c)
    }
    others = [column for column in range(table.width) if column not in taken and column not in labels]
    numeric = list(compress(others, holds_numbers(table.columns(others))[0]))
    candidates = (
        [column for column in names.columns_named(table, names.VALUE) if column in numeric]
        or [column for column in numeric if column not in names.columns_named(table, places)]
        or numeric
    )
    if not candidates:
        raise table.source.error("has no column of numbers beside the times and the ids. Check the export.")
    if len(candidates) > 1:
        raise table.source.error(
            f"holds several quantities. {names.choice(table, 'value_column', candidates)} "
            f"If these are nodes, list {table.name(taken[-1])!r} in data.ignore."
        )
    return int(candidates[0])
