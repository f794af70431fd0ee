"""In readings with a row per time and node: which rows and which column hold the quantity to forecast."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from predictors.arrays import Floats
from scenarios.readers import names
from scenarios.readers.ids import natural_order
from scenarios.readers.layout.node_columns import (
    MOST_LEVELS,
    as_hours,
    has_fractions,
    is_flag,
    splitting_columns,
)
from scenarios.readers.layout.rows import Rows
from scenarios.readers.numbers import PLAIN, holds_numbers, read_numbers
from scenarios.readers.questions import Answer, ask, ask_which, ignoring, lacks, the_only
from scenarios.readers.source import MOST_NAMED, listing
from scenarios.readers.table import Table, factorize
from scenarios.readers.time.columns import counts_up, other_time_columns, stamps_of


def from_long(table: Table, time_columns: list[int], node_columns: list[int]) -> Rows:
    source, taken = table.source, [*time_columns, *node_columns]
    if not time_columns:
        columns = sorted(range(table.width), key=taken.__contains__)
        raise ask_which(source, "has no time column among", "time_column", list(table.labelled(columns)))
    quantity, wanted, named = source.settings.quantity, source.settings.value_column, ""
    if (column := _quantity_column(table, taken, quantity or wanted)) is not None:
        if quantity is None and wanted in table.column(column).unique().to_pylist():
            quantity, wanted = wanted, None
        table, named = _rows_of_quantity(table, column, quantity)
        taken, quantity = [*taken, column], None
    elif quantity and (columns := names.find_columns(table, quantity)):
        if wanted and columns != names.find_columns(table, wanted):
            raise source.error(f"{quantity!r} and {wanted!r} are both columns", "Leave out data.quantity")
        wanted, quantity = quantity, None
    value_column = _value_column(table, taken, node_columns, wanted, quantity)
    taken.append(value_column)
    values = read_numbers(table.columns([value_column]), are_readings=True)
    if (column := _level_column(table, time_columns, node_columns, taken, values, quantity)) is not None:
        table = _rows_of_quantity(table, column, quantity)[0]
        taken, values = [*taken, column], read_numbers(table.columns([value_column]), are_readings=True)

    named = named or table.name(value_column) or table.label(value_column)
    ids_from = listing(map(table.label, node_columns))
    source.note(f"a row per time and node; ids from {ids_from}, readings from {named!r}.")
    numeric = np.flatnonzero(holds_numbers(table)[0]).tolist()
    source.note_left_out([table.label(c) for c in numeric if c not in taken], "as other quantities")
    nameless = np.asarray(~table.filled()[:, node_columns].all(axis=1))
    complaint = "is no node id", "Fill it in, or remove the row"
    table.without_bad_rows(
        nameless & ~np.isnan(values[:, 0]), lambda row: table.cell_error(row, node_columns[-1], *complaint)
    )
    table, values = table.rows(~nameless), values[~nameless]
    slash = pa.scalar("/", pa.large_string())
    codes, distinct = factorize(pc.binary_join_element_wise(*map(table.column, node_columns), slash))
    order = natural_order(distinct.to_pylist())
    ids, nodes = distinct.take(order).to_pylist(), np.argsort(order)[codes]
    return Rows(source, values, ids, stamps_of(table, time_columns), nodes, names.unit_in(named), named)


def _quantity_column(table: Table, taken: list[int], wanted: str | None) -> int | None:
    """The column that says what each row measures: by its name, or as it holds the one that is wanted."""
    is_a_heading = bool(wanted and names.find_columns(table, wanted))
    for column in names.columns_named(table, names.QUANTITY):
        is_moot = is_a_heading and wanted == table.source.settings.quantity
        is_moot = is_moot and len(table.column(column).unique()) == 1
        if column not in taken and not has_fractions(table, column) and not is_moot:
            return column
    for column in np.flatnonzero(~holds_numbers(table)[0]).tolist() if wanted and not is_a_heading else ():
        quantities = table.column(column).unique()
        if column not in taken and len(quantities) <= MOST_LEVELS and wanted in quantities.to_pylist():
            return int(column)
    return None


def _rows_of_quantity(table: Table, column: int, quantity: str | None) -> tuple[Table, str]:
    codes, distinct = factorize(table.column(column))
    source, quantities = table.source, distinct.to_pylist()
    if quantity is None and len(quantities) > 1:
        raise ask_which(source, f"{table.label(column)!r} names the quantities", "quantity", quantities)
    quantity = quantity or quantities[0]
    if quantity not in quantities:
        raise lacks(source, f"holds no quantity {quantity!r}", "quantity", quantities)
    source.note_left_out([one for one in quantities if one != quantity], "as other quantities")
    return table.rows(codes == quantities.index(quantity)), quantity


def _value_column(
    table: Table, taken: list[int], node_columns: list[int], wanted: str | None, quantity: str | None
) -> int:
    source, numeric = table.source, np.flatnonzero(holds_numbers(table)[0]).tolist()
    numeric = [column for column in numeric if column not in taken]
    if wanted is not None:
        column = names.require_column(table, wanted, "value_column", numeric)
        if column in taken:
            offered = list(table.labelled(numeric))
            raise lacks(source, f"has no readings in {wanted!r}", "value_column", offered)
        return column
    labels = other_time_columns(table).union(names.columns_named(table, names.NODE))
    labels |= {
        c for c in names.columns_named(table, names.COUNTER) if not table.name(c) or counts_up(table, c)
    }
    numeric = [column for column in numeric if column not in labels]
    numeric = [column for column in numeric if not is_flag(table, column)] or numeric
    if not numeric:
        raise source.error("has no column of numbers beside the times and the ids", "Check the export")
    places = _places(table, node_columns)
    candidates = (
        [column for column in names.columns_named(table, names.VALUE) if column in numeric]
        or [column for column in numeric if column not in places]
        or numeric
    )
    if quantity and len(candidates) > 1 and not re.fullmatch(PLAIN, quantity):
        raise lacks(source, f"has no column {quantity!r}", "quantity", list(table.labelled(candidates)))
    # Where no two rows share a time, the table may be wide, and the column of ids merely a remark.
    stamps = table.groups(column for column in taken if column not in node_columns)
    is_wide = len(candidates) > 1 and stamps.max() + 1 == table.height and not source.settings.node_column
    as_nodes = [ignoring(source, [table.label(node_columns[0])], "If they are the nodes")] if is_wide else []
    return the_only(source, "hold the readings", "value_column", table.labelled(candidates), *as_nodes)


def _places(table: Table, node_columns: list[int]) -> list[int]:
    """A satellite's fix may wander. Any other height that changes at a node is that of waves or snow."""
    fix = names.columns_named(table, names.PLACE) if names.columns_named(table, names.LATITUDE) else []
    axes = names.columns_named(table, names.PLACE + names.X + names.Y + names.Z)
    most = 2 * table.groups(node_columns).max() + 1 if axes else 0
    return fix + [axis for axis in axes if table.groups([*node_columns, axis]).max() < most]


def _level_column(
    table: Table,
    time_columns: list[int],
    node_columns: list[int],
    taken: list[int],
    values: Floats,
    quantity: str | None,
) -> int | None:
    """The column, such as a depth, of which `quantity` is one value.

    Without that setting, it asks what any column stands for that tells apart the rows of one node and time.
    """
    source, spare = table.source, [column for column in range(table.width) if column not in taken]
    found = splitting_columns(table, time_columns, node_columns, values[:, 0], spare)
    if quantity and not found:
        found = [column for column in spare if table.column(column).unique().to_pylist() == [quantity]][:1]
        if not found:
            raise lacks(source, f"holds no quantity {quantity!r}", "quantity", [table.label(taken[-1])])
    if not found or (quantity and len(found) == 1):
        return found[0] if found else None
    labels, levels = [table.label(column) for column in found], table.column(found[0]).unique().to_pylist()
    cause = f"{' with '.join(map(repr, labels))} tells apart the rows of one node"
    are_numbers = holds_numbers(table.columns(found))[0].all()
    if source.settings.duplicates != "error" and are_numbers:
        source.note(f"{cause}, and data.duplicates merges them.")
        return None
    answers = as_hours(table, time_columns, found)
    ids = list(table.labelled(c for c in node_columns + found if len(table.column(c).unique()) > 1))
    as_nodes = Answer("node_column", ids if len(ids) > 1 else ids[0], "If they are different nodes")
    if len(found) == 1 and not source.settings.quantity:
        as_quantity = Answer("quantity", levels[0], f"To take one of {listing(levels, MOST_NAMED)}")
        answers += [as_nodes, as_quantity] if are_numbers else [as_quantity, as_nodes]
    else:
        answers.append(as_nodes)
    if table.groups(time_columns + node_columns).max() + 1 == table.height:
        answers.append(ignoring(source, labels, "If all are readings of one quantity"))
    raise ask(source, cause, *answers)
