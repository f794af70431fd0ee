"""In readings with a row per time and node: which column names the node, and which holds the value."""

import re
from itertools import compress

import numpy as np
import pandas as pd

from predictors.arrays import Ints
from scenarios.messages import flag, override
from scenarios.readers import names
from scenarios.readers.header import FRACTION
from scenarios.readers.ids import natural_order
from scenarios.readers.layout.rows import Rows
from scenarios.readers.numbers import holds_numbers, read_values
from scenarios.readers.source import listing
from scenarios.readers.table import Table, factorize, matches
from scenarios.readers.time.columns import counts_up, other_time_columns, stamps_of

_MOST_QUANTITIES = 200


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
        # Stamps seldom repeat, but each node may have its own: then the ids are words that recur.
        words = [c for c in np.flatnonzero(~holds_numbers(table)[0]).tolist() if c not in time_columns]
        return next((c for c in words if _recurs(table, c, table.width - len(time_columns) == 2)), None)
    for column in range(min(table.width, 50)):
        if column in time_columns or _has_fractions(table, column):
            continue
        codes, ids = factorize(table.column(column))
        pairs = len(pd.unique(times * len(ids) + codes))
        if len(ids) > 1 and pairs > 0.9 * table.height and pairs > 0.5 * len(ids) * (times.max() + 1):
            return column
    return None


def _recurs(table: Table, column: int, beside_one_quantity: bool) -> bool:
    """Beside several columns, words may be a status or a wind's direction. Ids take turns, unlike those."""
    codes, distinct = factorize(table.column(column))
    counts = np.bincount(codes)
    take_turns = np.mean(np.diff(codes) != 0) > 0.95 and counts.max() < 1.5 * counts.min()
    return 1 < len(distinct) <= table.height / 2 and bool(beside_one_quantity or take_turns)


def _has_fractions(table: Table, column: int) -> bool:
    return bool(matches(table.column(column), FRACTION).any())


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


def from_long(table: Table, time_columns: list[int], node_column: int) -> Rows:
    source, taken = table.source, [*time_columns, node_column]
    if not time_columns:
        raise source.error("has no time column", names.choice(table, "time_column", range(table.width)))
    table, value_column, quantity = _pick_quantity(table, taken)
    numeric = np.flatnonzero(holds_numbers(table)[0]).tolist()
    unused = [table.label(column) for column in numeric if column not in (*taken, value_column)]
    source.note(
        f"a row per time and node; ids from {table.label(node_column)!r}, readings from {quantity!r}."
    )
    source.note_left_out(unused, "as other quantities")
    nameless, values = ~table.filled()[:, node_column], read_values(table.columns([value_column]))
    complaint = "is no node id", "Fill it in, or remove the row"
    table.without_bad_rows(
        nameless & ~np.isnan(values[:, 0]), lambda row: table.cell_error(row, node_column, *complaint)
    )
    table, values = table.rows(~nameless), values[~nameless]
    codes, distinct = factorize(table.column(node_column))
    order = natural_order(distinct.to_pylist())
    ids, nodes = distinct.take(order).to_pylist(), np.argsort(order)[codes]
    return Rows(source, values, ids, stamps_of(table, time_columns), nodes, names.unit_in(quantity), quantity)


def _pick_quantity(table: Table, taken: list[int]) -> tuple[Table, int, str]:
    """The rows and the column that hold the quantity to forecast, and its name."""
    source = table.source
    quantity, wanted = source.settings.quantity, source.settings.value_column
    column = _quantity_column(table, taken, quantity or wanted)
    if column is None:
        if quantity and wanted and names.find_column(table, quantity) != names.find_column(table, wanted):
            raise source.error(
                f"has no column that names the quantity {quantity!r}", "Leave out data.quantity"
            )
        wanted, quantity = wanted or quantity, None
    else:
        codes, distinct = factorize(table.column(column))
        quantities = distinct.to_pylist()
        if quantity is None and wanted in quantities:
            quantity, wanted = wanted, None
        if quantity is None and len(quantities) == 1:
            quantity = quantities[0]
        if quantity is not None and quantity not in quantities:
            raise source.lacks(quantity, quantities)
        if quantity is None:
            raise source.error(
                f"{table.label(column)!r} names the quantities {listing(quantities, 30)}",
                f"Choose one, as in {override({'data.quantity': quantities[0]})}",
            )
        source.note_left_out([one for one in quantities if one != quantity], "as other quantities")
        table, taken = table.rows(codes == quantities.index(quantity)), [column, *taken]
    value = (
        _only_value_column(table, taken)
        if wanted is None
        else names.require_column(table, wanted, "value_column")
    )
    if value in taken:
        raise source.error(f"{wanted!r} holds the times or the ids", f"Choose another {flag('value-column')}")
    return table, value, quantity or table.label(value)


def _quantity_column(table: Table, taken: list[int], wanted: str | None) -> int | None:
    """The column that says what each row measures: by its name, or as it tells apart rows of one node and
    time."""
    by_name = [column for column in names.columns_named(table, names.QUANTITY) if column not in taken]
    for column in by_name:
        quantities = factorize(table.column(column))[1].to_pylist()
        is_a_heading = wanted == table.source.settings.quantity and names.find_column(table, wanted or "?")
        if not _has_fractions(table, column) and (len(quantities) > 1 or not is_a_heading):
            return column
    if table.width < len(taken) + 2:
        return None
    pairs = _combined(table, taken).max() + 1
    for column in np.flatnonzero(~holds_numbers(table)[0]).tolist():
        quantities = factorize(table.column(column))[1]
        if column in taken or len(quantities) > _MOST_QUANTITIES or "" in quantities.to_pylist():
            continue
        is_wanted = wanted in quantities.to_pylist() and names.find_column(table, wanted or "") is None
        if is_wanted or _combined(table, [*taken, column]).max() + 1 > 1.1 * pairs:
            return int(column)
    return None


def _only_value_column(table: Table, taken: list[int]) -> int:
    places = names.LATITUDE + names.LONGITUDE + names.X + names.Y + names.Z
    labels = other_time_columns(table).union(names.columns_named(table, names.NODE))
    labels |= {
        c for c in names.columns_named(table, names.COUNTER) if not table.name(c) or counts_up(table, c)
    }
    others = [column for column in range(table.width) if column not in taken and column not in labels]
    numeric = list(compress(others, holds_numbers(table.columns(others))[0]))
    numeric = [column for column in numeric if not _is_flag(table, column)] or numeric
    candidates = (
        [column for column in names.columns_named(table, names.VALUE) if column in numeric]
        or [column for column in numeric if column not in names.columns_named(table, places)]
        or numeric
    )
    if not candidates:
        raise table.source.error("has no column of numbers beside the times and the ids", "Check the export")
    if len(candidates) > 1:
        raise table.source.error(
            "holds several quantities",
            f"{names.choice(table, 'value_column', candidates)} If these are nodes, list "
            f"{table.name(taken[-1])!r} in data.ignore",
        )
    return int(candidates[0])


def _is_flag(table: Table, column: int) -> bool:
    return (
        bool(re.fullmatch(names.FLAG, table.name(column), re.IGNORECASE))
        and not _has_fractions(table, column)
        and len(factorize(table.column(column))[1]) <= names.MOST_CODES
    )
