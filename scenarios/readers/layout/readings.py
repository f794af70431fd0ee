"""A user's readings: wide (a column per node), long (a row per time and node), or a bare array."""

import re

import numpy as np
import pandas as pd

from predictors.arrays import Floats
from scenarios.dataset import Dataset
from scenarios.readers import names
from scenarios.readers.formats.arrays import ARRAY_FORMATS, read_variables
from scenarios.readers.formats.files import read_file, read_table
from scenarios.readers.header import split_header
from scenarios.readers.ids import NumberedIds, natural_order
from scenarios.readers.layout.arrays import from_variables
from scenarios.readers.layout.long import find_node_column, pick_quantity
from scenarios.readers.layout.merge import merge
from scenarios.readers.numbers import NOT_A_READING, holds_numbers, read_numbers
from scenarios.readers.source import Source, listing
from scenarios.readers.table import Table, factorize
from scenarios.readers.time.columns import counts_up, find_time_columns, other_time_columns, read_steps
from scenarios.readers.time.stamps import DATE_LIKE


def read_readings(source: Source) -> Dataset:
    """The readings alone. Where the file names no nodes, the ids are `NumberedIds`."""
    form, data = read_file(source)
    if form in ARRAY_FORMATS:
        return from_variables(source, read_variables(source, form, data))
    settings = source.settings
    given = [*settings.time_column, settings.node_column, settings.value_column]
    familiar = [*names.TIME, *names.NODE, *(re.escape(names.plain(name)) for name in given if name)]
    table = split_header(_upright(read_table(source, form, data, "readings")), familiar, ids_as_names=True)
    table = _without_ignored(table)
    time_columns = find_time_columns(table)
    node_column = find_node_column(table, time_columns)
    if node_column is None:
        return _from_wide(table, time_columns)
    return _from_long(table, time_columns, node_column)


def _upright(table: Table) -> Table:
    """With time running down the rows."""
    top = table.rows(slice(20))
    filled, dates = top.filled().sum(axis=1), top.matching(DATE_LIKE).sum(axis=1)
    across = (dates > 2) & (dates > 0.6 * filled)
    if across.sum() == 1:
        table.source.note("dates run along a row, so each row below is a node.")
        return table.rows(slice(int(across.argmax()), None)).transposed()
    if table.source.settings.transpose:
        return table.rows(slice(int((filled > filled.max() / 2).argmax()), None)).transposed()
    return table


def _without_ignored(table: Table) -> Table:
    source = table.source
    found = {name: names.find_column(table, name) for name in source.settings.ignore if table.names}
    source.ignored_columns.update(name for name, column in found.items() if column is not None)
    kept = sorted(set(range(table.width)).difference(found.values()))
    if not kept:
        raise source.error("data.ignore leaves no column. Shorten it.")
    return table.columns(kept)


def _values(table: Table) -> Floats:
    return read_numbers(table, table.source.settings.missing, NOT_A_READING)


def _from_long(table: Table, time_columns: list[int], node_column: int) -> Dataset:
    if not time_columns:
        raise table.source.error(
            f"has no time column. {names.choice(table, 'time_column', range(table.width))}"
        )
    table, value_column, quantity = pick_quantity(table, [*time_columns, node_column])
    of_nodes = table.columns([node_column])
    of_nodes.refuse(~of_nodes.filled(), "is no node id. Fill it in, or remove the row.")
    codes, distinct = factorize(table.column(node_column))
    order = natural_order(distinct.to_pylist())
    ids, nodes = distinct.take(order).to_pylist(), np.argsort(order)[codes]
    steps = read_steps(table, time_columns, nodes)
    readings = merge(table.source, _values(table.columns([value_column])), steps, nodes, ids, table.place)
    table.source.note(
        f"a row per time and node; ids from {_label(table, node_column)}, readings from {quantity!r}."
    )
    return Dataset(readings, ids, steps.times, steps.period_s, unit=names.unit_in(quantity))


def _label(table: Table, column: int) -> str:
    return repr(table.name(column)) if table.name(column) else f"column {column + 1}"


def _from_wide(table: Table, time_columns: list[int]) -> Dataset:
    source = table.source
    columns = _node_columns(table, time_columns)
    ids = [table.name(column) for column in columns]
    if wanted := source.settings.value_column:
        columns, ids = _of_quantity(table, columns, wanted)
    if not columns:
        raise source.error("has no column of readings. Check that it has a header and numbers below it.")
    units = {names.unit_in(name) for name in ids}
    unit = units.pop() if len(units) == 1 else ""
    if unit:
        ids = [re.sub(r"\s*[(\[][^(\[]*$", "", name) for name in ids]
    if table.names and "" in ids:
        raise source.error(
            f"column {columns[ids.index('')] + 1} has readings but no name. Give it its node's id."
        )
    if table.names and len(set(ids)) < len(ids):
        twice = pd.Index(ids)[pd.Index(ids).duplicated()].unique()
        raise source.error(f"has several columns named {listing(twice)}. Give each node its own id.")
    nodes = np.zeros(table.height, np.int64)
    steps = read_steps(table, time_columns, nodes)
    node_ids = ids if table.names else NumberedIds(len(columns))
    if not table.names:
        source.note("no header, so the nodes are taken in the order of the columns.")
    if (
        time_columns
        and (not table.names or table.name(time_columns[0]))
        and time_columns[0] not in names.columns_named(table, names.TIME)
    ):
        source.note(f"took {_label(table, time_columns[0])} as the time (--time-column names another).")
    readings = merge(source, _values(table.columns(columns)), steps, nodes, node_ids, table.place)
    return Dataset(readings, node_ids, steps.times, steps.period_s, unit=unit)


def _node_columns(table: Table, time_columns: list[int]) -> list[int]:
    """All but the times, row counters and columns of words. An empty column is a silent node."""
    numeric, empty = holds_numbers(table)
    counters = {column for column in names.columns_named(table, names.COUNTER) if counts_up(table, column)}
    labels = other_time_columns(table).union(names.columns_named(table, names.NODE[:2]))
    others = [column for column in range(table.width) if column not in time_columns]
    kept = [
        column for column in others if (numeric[column] or empty[column]) and column not in counters | labels
    ]
    if left_out := sorted(set(others) - set(kept)):
        labelled = listing(table.name(column) or column + 1 for column in left_out)
        table.source.note(f"left out {labelled}, which hold{'s' * (len(left_out) == 1)} no readings.")
    return kept


def _of_quantity(table: Table, columns: list[int], quantity: str) -> tuple[list[int], list[str]]:
    """The columns named like `A_temp` or `temp A`, and the ids in their names."""
    word = re.escape(quantity)
    pattern = re.compile(rf"(.+?)[-_ .:/]+{word}(?:\s*[(\[].*)?|{word}[-_ .:/]+(.+)", re.IGNORECASE)
    found = {column: match for column in columns if (match := pattern.fullmatch(table.name(column)))}
    if not found:
        raise table.source.error(
            f"has no column of node ids, nor names like 'NODE_{quantity}', "
            f"for data.value_column to choose by. {names.choice(table, 'node_column', range(table.width))}"
        )
    return list(found), [match[1] or match[2] for match in found.values()]
