"""In readings with a column per node: which columns are sensors, and what their ids are."""

import re
from collections import Counter
from itertools import compress

import numpy as np
import pandas as pd

from predictors.arrays import Floats
from scenarios.readers import names
from scenarios.readers.ids import NumberedIds
from scenarios.readers.layout.rows import Rows
from scenarios.readers.numbers import holds_numbers, read_numbers
from scenarios.readers.questions import Answer, ask, ignoring, lacks, the_only
from scenarios.readers.source import MOST_NAMED, listing
from scenarios.readers.table import Table
from scenarios.readers.time.columns import counts_up, other_time_columns, stamps_of

_FEWEST_ROWS = 8
"""On fewer, any sensor may happen to count up."""


def from_wide(table: Table, time_columns: list[int]) -> Rows:
    source = table.source
    if not time_columns:
        _ask_if_turned(table)
    columns = _numeric_columns(table, time_columns)
    ids = [table.name(column) for column in columns]
    if wanted := source.settings.value_column or source.settings.quantity:
        columns, ids = _of_quantity(table, columns, wanted)
    if not columns:
        raise source.error("has no column of readings", "Check that it has a header and numbers below it")
    values = read_numbers(table.columns(columns), are_readings=True)
    if (kept := _sensors(table.columns(columns), values)) is not None:
        columns, ids, values = [columns[one] for one in kept], [ids[one] for one in kept], values[:, kept]
    _ask_if_units_differ(table, columns)
    units = {names.unit_in(table.name(column)) for column in columns}
    unit = units.pop() if len(units) == 1 else ""
    if unit:
        ids = [re.sub(r"\s*[(\[][^(\[]*$", "", name) for name in ids]
    # Brackets may hold a serial number, with the scale before them.
    if len(scales := {*re.findall("°[CF]", " ".join(map(table.name, columns)))}) == 1 and len(columns) == 1:
        unit = scales.pop()
    if table.names and "" in ids:
        raise source.error(
            f"column {table.numbers[columns[ids.index('')]]} has readings but no name",
            "Give it its node's id",
        )
    if table.names and len(set(ids)) < len(ids):
        again = pd.Index(ids).duplicated()
        later = list(table.labelled(compress(columns, again)))
        raise ask(
            source,
            f"has several columns named {listing(dict.fromkeys(compress(ids, again)))}, and each node needs "
            "an id of its own",
            ignoring(source, later, "To keep only the first of each"),
        )
    if not table.names:
        source.note("no header, so the nodes are taken in the order of the columns.")
    if not time_columns:
        source.note("no time column, so rows are taken as successive steps (data.time_column names one).")
    elif (not table.names or table.name(time_columns[0])) and time_columns[0] not in names.columns_named(
        table, names.TIME
    ):
        source.note(f"took {table.label(time_columns[0])!r} as the time (data.time_column names another).")
    stamps = stamps_of(table, time_columns) if time_columns else None
    owners = names.columns_named(table, names.NODE[:1] + names.DEVICE)
    return Rows(
        source,
        np.ascontiguousarray(values),
        ids if table.names else NumberedIds(len(columns)),
        stamps,
        unit=unit,
        labels=list(table.labelled(columns)),
        owner=next((table.row(0)[c] for c in owners if len(table.column(c).unique()) == 1), ""),
    )


def _ask_if_turned(table: Table) -> None:
    """Without times, a first column of distinct words names either the steps or the nodes."""
    if table.turned or (table.names and table.width <= table.height) or table.width < 3:
        return
    first = table.column(0)
    if not holds_numbers(table.columns([0]))[0][0] and len(first.unique()) == table.height > 1:
        raise ask(
            table.source,
            f"has no times, and its rows start with {listing(first.to_pylist(), 3)}",
            Answer("transpose", True, "If each row is a node"),
            ignoring(table.source, [table.label(0)], "If each row is a step"),
        )


def _ask_if_units_differ(table: Table, columns: list[int]) -> None:
    units = {column: unit for column in columns if (unit := names.unit_in(table.name(column)))}
    counts = Counter(units.values())
    if len(counts) > 1 and any(re.fullmatch(names.UNIT, unit) for unit in counts):
        usual, count = counts.most_common(1)[0]
        others = list(table.labelled(column for column in units if units[column] != usual))
        alike = [ignoring(table.source, others, f"If those in {usual} are the sensors")] if count > 1 else []
        _ask_if_quantities(table, columns, "has columns in different units:", *alike)


def _ask_if_quantities(table: Table, columns: list[int], cause: str, *answers: Answer) -> None:
    """For columns that look like different quantities of one node, and not like one of several nodes."""
    if table.source.settings.ids_from != "columns":
        labels = list(table.labelled(columns))
        one = Answer("value_column", labels[0], "If they are quantities of one sensor")
        every = Answer("ids_from", "columns", "If all are sensors")
        raise ask(table.source, f"{cause} {listing(labels, MOST_NAMED)}", *answers, one, every)


def _numeric_columns(table: Table, time_columns: list[int]) -> list[int]:
    """All but the times, row numbers and columns of words. An empty column is a silent node."""
    numeric, empty = holds_numbers(table)
    labels = {column for column in names.columns_named(table, names.COUNTER) if counts_up(table, column)}
    labels |= other_time_columns(table).union(names.columns_named(table, names.NODE[:2]))
    others = [column for column in range(table.width) if column not in time_columns]
    kept = [column for column in others if (numeric[column] or empty[column]) and column not in labels]
    left_out = sorted(set(others) - set(kept))
    table.source.note_left_out([table.label(column) for column in left_out], "without readings")
    return kept


def _sensors(table: Table, values: Floats) -> list[int] | None:
    """The columns that are neither counters, flags nor a position; None if that is all of them."""
    source = table.source
    whole = np.all((values % 1 == 0) | np.isnan(values), axis=0) & ~np.isnan(values).all(axis=0)
    numbering, places = (
        set(names.columns_named(table, patterns)) for patterns in (names.RECORD_NUMBER, names.PLACE)
    )
    kinds: dict[int, str] = {}
    flag = names.SURE_FLAG if whole.all() else names.FLAG
    for column in sorted(places.union(np.flatnonzero(whole).tolist())):
        own = values[:, column][~np.isnan(values[:, column])]
        distinct, rises = set(pd.unique(own).tolist()), np.diff(own)
        is_long, beside_fractions = len(own) >= _FEWEST_ROWS, not whole.all()
        if column in places and len(distinct) == 1:
            kinds[column] = "a position"
        elif not whole[column] or table.label(column) in source.known_nodes:
            continue
        elif (
            len(rises)
            and _counts(rises, own, column in numbering)
            and (column in numbering or (is_long and beside_fractions))
        ):
            kinds[column] = "a counter"
        elif (
            re.fullmatch(flag, table.name(column), re.IGNORECASE) and len(distinct) <= names.MOST_CODES
        ) or (distinct == {0, 1} and is_long and beside_fractions):
            kinds[column] = "a flag"
    if len(kinds) in (0, table.width):
        return None
    for kind in dict.fromkeys(kinds.values()):
        source.note_left_out([table.label(column) for column in kinds if kinds[column] == kind], f"as {kind}")
    source.doubted_columns.update(map(table.label, kinds))
    return [column for column in range(table.width) if column not in kinds]


def _counts(rises: Floats, values: Floats, is_named: bool) -> bool:
    """Whether it mostly goes up or down by one. A counter by name may take any strides, a Unix time even
    ones."""
    if is_named:
        return bool(max(np.mean(rises > 0), np.mean(rises < 0)) > 0.9)
    stride = abs(np.median(rises)) if values.min() > 1e9 else 1
    return bool(max(np.mean(np.abs(rises - way * stride) < 0.2 * stride) for way in (1, -1)) > 0.8)


def _of_quantity(table: Table, columns: list[int], quantity: str) -> tuple[list[int], list[str]]:
    """The column of that name; or else those named like `A_temp`, `temp A` or `temp1`, with their ids."""
    word, unit = re.escape(quantity), r"(?:\s*[(\[].*)?"
    pattern = re.compile(
        rf"(.+?)[-_ .:/]+{word}{unit}|{word}(?:[-_ .:/]+|(?<!\d)(?=\d))(.+?){unit}", re.IGNORECASE
    )
    key = "value_column" if table.source.settings.value_column else "quantity"
    parts = {column: match for column in columns if (match := pattern.fullmatch(table.name(column)))}
    if exact := [column for column in names.find_columns(table, quantity) if column in columns]:
        column = the_only(table.source, f"be {quantity!r}", key, table.labelled(exact))
        found = {column: table.name(column)}
    elif parts:
        if len({match.lastindex for match in parts.values()}) > 1:  # as in `Temp Out` and `Low Temp`
            _ask_if_quantities(table, list(parts), f"several columns could be {quantity!r}:")
        found = {column: match[1] or match[2] for column, match in parts.items()}
    elif starting := [c for c in columns if re.match(rf"{word},", table.name(c), re.IGNORECASE)]:
        # A heading like "Temp, °C (serial 1234)".
        found = {the_only(table.source, f"be {quantity!r}", key, table.labelled(starting)): quantity}
    else:
        cause = f"has no column {quantity!r}, and none named like 'NODE_{quantity}' or '{quantity}1'"
        raise lacks(table.source, cause, key, list(table.labelled(columns)))
    others = [table.label(column) for column in columns if column not in found]
    table.source.note_left_out(others, f"as other quantities than {quantity!r}")
    return list(found), list(found.values())
