"""Which column names the nodes, and which others tell apart rows of one node and time."""

import re

import numpy as np
import pandas as pd

from predictors.arrays import Bools, Floats, Ints
from scenarios.readers import names
from scenarios.readers.header import FRACTION
from scenarios.readers.numbers import holds_numbers
from scenarios.readers.questions import Answer, ask, the_only
from scenarios.readers.table import Table, factorize, matches, split_groups
from scenarios.readers.time.columns import CLOCK_LIKE, may_be_hours
from scenarios.readers.time.stamps import DATE_LIKE

MOST_LEVELS = 200
"""Of a column of quantities, depths or the like."""
_MOST_SEARCHED = 50


def find_node_columns(table: Table, time_columns: list[int]) -> list[int]:
    """The column of node ids, or the few that together make one; none if the readings are wide."""
    source = table.source
    if given := source.settings.node_columns:
        return [names.require_column(table, name, "node_column") for name in given]
    found = _by_name(table, time_columns)
    if not found and time_columns:
        found = _by_contents(table, time_columns)
        for column in found:
            if hours := as_hours(table, time_columns, [column]):
                as_nodes = Answer(
                    "node_column", next(iter(table.labelled([column]))), "If it numbers the nodes"
                )
                raise ask(
                    source, f"{table.label(column)!r} tells apart the rows of one date", *hours, as_nodes
                )
    candidates = table.labelled(table.unlike(found))
    return [the_only(source, "name the nodes", "node_column", candidates)] if found else []


def as_hours(table: Table, time_columns: list[int], columns: list[int]) -> list[Answer]:
    """The answer that adds one of the `columns` to the stamps, if it could be their hour."""
    return [
        Answer("time_column", list(table.labelled([*time_columns, column])), "If it is the hour")
        for column in columns
        if may_be_hours(table, time_columns, column)
    ]


def _by_name(table: Table, time_columns: list[int]) -> list[int]:
    passed = time_columns
    if names.columns_named(table, names.DEVICE):
        passed = passed + names.columns_named(table, names.LEASED_ADDRESS)
    named = [c for c in names.columns_named(table, names.NODE + names.NODE_NAME) if c not in passed]
    distinct = {column: len(factorize(table.column(column))[1]) for column in named}
    # Ids repeat, unlike row numbers, and vary, unlike the name of the whole site.
    repeating = [column for column in named if 1 < distinct[column] < table.height]
    if len(repeating) > 1:  # of `site` and `sensor`, the one that best tells apart the rows of one time
        pairs = {column: table.groups([*time_columns, column]).max() for column in repeating}
        repeating = [column for column in repeating if pairs[column] == max(pairs.values())]
    is_long = table.source.settings.value_column or table.width - len(time_columns) == 2
    return repeating or [column for column in named if distinct[column] == 1 and is_long]


def _by_contents(table: Table, time_columns: list[int]) -> list[int]:
    times = table.groups(time_columns)
    taken = time_columns + names.find_columns(table, table.source.settings.value_column or "?")
    others = [column for column in range(table.width) if column not in taken]
    if times.max() + 1 > 0.6 * table.height:
        # Stamps seldom repeat, but each node may have its own: then the ids are words that recur.
        words, is_alone = _words(table), table.width - len(time_columns) == 2
        return [column for column in others if words[column] and _recurs(table, column, is_alone)]

    def tells_apart(column: int) -> bool:
        codes, ids = factorize(table.column(column))
        pairs = split_groups(times, codes).max() + 1
        return len(ids) > 1 and bool(pairs > max(0.9 * table.height, 0.5 * len(ids) * (times.max() + 1)))

    return [c for c in others[:_MOST_SEARCHED] if not has_fractions(table, c) and tells_apart(c)]


def _words(table: Table) -> Bools:
    """For each column: whether it holds neither numbers nor times."""
    times = table.rows(slice(50)).matching(f"{DATE_LIKE}|{CLOCK_LIKE}").any(axis=0)
    return np.asarray(~holds_numbers(table)[0] & ~times)


def _recurs(table: Table, column: int, beside_one_quantity: bool) -> bool:
    """Beside several columns, words may be a status or a wind's direction. Ids take turns, unlike those."""
    codes, distinct = factorize(table.column(column))
    return 1 < len(distinct) <= table.height / 2 and (beside_one_quantity or _take_turns(codes))


def _take_turns(codes: Ints) -> bool:
    counts = np.bincount(codes)
    return bool(np.mean(np.diff(codes) != 0) > 0.95 and counts.max() < 1.5 * counts.min())


def has_fractions(table: Table, column: int) -> bool:
    return bool(matches(table.column(column), FRACTION).any())


def splitting_columns(
    table: Table, time_columns: list[int], node_columns: list[int], values: Floats, spare: list[int]
) -> list[int]:
    """Those of the `spare` columns, such as a depth, that tell apart the readings of one node and time.

    A flag or a second quantity differs between such rows too, but only now and then, or with many values.
    """
    codes = {column: factorize(table.column(column))[0] for column in spare[:_MOST_SEARCHED]}
    levels = {column: own.max() + 1 for column, own in codes.items() if 0 < own.max() < MOST_LEVELS}
    if not levels:
        return []
    words, nodes = _words(table), table.groups(node_columns)
    slots, readings = (
        split_groups(table.groups(time_columns), nodes),
        pd.factorize(values, use_na_sentinel=False)[0],
    )

    def conflicts(columns: list[int]) -> int:
        groups = slots
        for column in columns:
            groups = split_groups(groups, codes[column])
        return int(split_groups(groups, readings).max() - groups.max())

    if (unsplit := conflicts([])) > 0.1 * slots.max():
        most = 2 * np.bincount(slots).max()
        needed = [column for column in levels if words[column] or levels[column] <= most]
        if conflicts(needed) <= 0.05 * unsplit:
            for column in sorted(
                needed, key=lambda c: (_is_named_flag(table, c), levels[c], c), reverse=True
            ):
                if conflicts(rest := [other for other in needed if other != column]) <= 0.05 * unsplit:
                    needed = rest
            if len(needed) <= 2:
                return needed
    # Each quantity may be stamped a moment after the one before. Then a node's readings jump to and fro.
    by_node = np.argsort(nodes, kind="stable")

    def jump(rows: int) -> float:
        return float(np.median(np.nan_to_num(np.abs(values[by_node[rows:]] - values[by_node[:-rows]]))))

    few = (column for column in levels if words[column] and levels[column] <= table.height / 4)
    return [c for c in few if _take_turns(codes[c][by_node]) and jump(1) > 3 * jump(levels[c])][:1]


def _is_named_flag(table: Table, column: int) -> bool:
    return bool(re.fullmatch(names.FLAG, table.name(column), re.IGNORECASE))


def is_flag(table: Table, column: int) -> bool:
    return (
        _is_named_flag(table, column)
        and not has_fractions(table, column)
        and len(factorize(table.column(column))[1]) <= names.MOST_CODES
    )
