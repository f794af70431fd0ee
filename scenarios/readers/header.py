"""Finding the header and the data among titles, export details, units and totals.

A sample from further down shows which columns hold numbers or dates. A row is data if it agrees
with that; the header is the fullest of the other rows at the top, preferring one with familiar names.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Container, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from predictors.arrays import Bools
from predictors.errors import InputError
from scenarios.readers.names import UNIT, plain
from scenarios.readers.numbers import NUMBER_LIKE, missing_pattern
from scenarios.readers.source import listing
from scenarios.readers.table import ABSENT, Table, matches
from scenarios.readers.time.stamps import DATE_LIKE

TOP_ROWS = 200
FRACTION = r"[-+−]?\d*[.,]\d+(?:e[-+]?\d+)?"
ANY_VALUE = rf"{NUMBER_LIKE}|{DATE_LIKE}|[NSEW]?\s*-?\d[\d\s.,]*[°º:].*"
SUMMARY = r"(?:grand )?totals?|sum|summe|gesamt|mean|average|avg|eof"


def split_header(
    table: Table, familiar: Iterable[str], ids_as_names: bool = False, ids: Collection[str] = ()
) -> Table:
    """The data rows and the used columns, with the header in `names`.

    `familiar` are patterns of names to expect, and `ids` are data even if they match one, like `node1`.
    With `ids_as_names`, the header may hold numbers.
    """
    pattern = re.compile("|".join(familiar))

    def is_familiar(name: str) -> bool:
        return bool(name and name not in ids and pattern.fullmatch(plain(name)))

    table = _without_summaries(table, ids)
    header, start = _locate(table.rows(slice(TOP_ROWS)), is_familiar, ids_as_names)
    if ids and (first := _first_about_nodes(table, header, start, ids, is_familiar)) < start:
        header, start = header if header is not None and header < first else None, first
    body, above = table.rows(slice(start, None)), np.arange(table.height) < start
    if header is not None:
        lines, headings = _headings(table, header, start, is_familiar)
        body, above[lines] = replace(body, names=headings), False
        for row in range(start):
            body = _without_repeats(body, table.row(row))
    body = _without_remarks(body)
    if ids_as_names:
        body = _without_units(body, is_familiar)
    # One line without a date can be a link, but not a table of readings.
    if not body.height or (table.height == 1 and table.width > 3 and not table.matching(DATE_LIKE).any()):
        raise table.source.empty("has a header but no data")
    if header is not None and ids_as_names:
        _refuse_readings_above(table, header)
    table.note_rows(above, "skipped {} above the data")
    body = _check_widths(body, None if header is None else int((table.grid[header] != ABSENT).sum()))
    used = np.asarray(body.filled().any(axis=0))
    return body.columns(used | np.array([bool(name) for name in body.names]) if body.names else used)


def _first_about_nodes(
    table: Table, header: int | None, start: int, ids: Collection[str], is_familiar: Callable[[str], bool]
) -> int:
    """A node or a link whose value is blank or bad looks like a title, a header or a row of units."""
    folded = {name.casefold() for name in ids} if start else set()
    for row in range(start):
        ends = table.row(row)[:2]
        known = sum(name.casefold() in folded and not is_familiar(name) for name in ends)
        if known == 2 or (known and header is not None and row > header):
            return row
    return start


def _headings(
    table: Table, header: int, start: int, is_familiar: Callable[[str], bool]
) -> tuple[list[int], tuple[str, ...]]:
    """The header's rows and its names. Names that repeat are completed from the line above or below."""
    own = [re.sub(r"\s*\n\s*", " ", name) for name in table.row(header)]
    repeated = {name for name, count in Counter(own).items() if name and count > 1}
    for row in (row for row in (header - 1, header + 1) if repeated and 0 <= row < start):
        cells = [f"({cell})" if re.fullmatch(UNIT, cell) else cell for cell in table.row(row)]
        # A merged cell is saved in the first of its columns.
        for other in (cells, pd.Series([cell or None for cell in cells]).ffill().fillna("").tolist()):
            pairs = list(zip(own, other, strict=True))
            ambiguous = [pair for pair in pairs if pair[0] in repeated]
            if len(set(ambiguous)) == len(ambiguous) and all(more for _, more in ambiguous):
                table.source.note(f"the headings are read from {table.place(row)} too, as some repeat.")
                return [header, row], tuple(
                    name
                    if is_familiar(name) and name not in repeated
                    else (f"{more} {name}" if row < header else f"{name} {more}").strip()
                    for name, more in pairs
                )
    return [header], tuple(own)


def _locate(top: Table, is_familiar: Callable[[str], bool], ids_as_names: bool) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of data."""
    filled = top.filled()
    sample = filled[top.height // 2 :]
    used: Bools = np.asarray(sample.any(axis=0))
    usual = max(1, int(np.median(sample.sum(axis=1))))
    full = filled.sum(axis=1) >= max(min(2, usual), 0.6 * usual)
    is_data = _data_rows(top, ids_as_names)
    if is_data is None:  # words alone, as in an edge list: only its names can show a header
        is_data, first_data = np.zeros(top.height, bool), 0
    else:
        first_data = int((is_data & full).argmax()) if (is_data & full).any() else top.height
        if (below := is_data[top.height // 2 :]).any():  # a repeated title may be wider than the data
            used = np.asarray(sample[below].any(axis=0))
    fractions = 2 * top.matching(FRACTION).sum(axis=1) >= filled.sum(axis=1)

    ranks = {}
    for row in map(int, np.flatnonzero(full & ~is_data)):
        names = top.row(row)
        known = sum(map(is_familiar, names))
        if known > 1 or (row < first_data and (known or not fractions[row])):
            distinct = len({name for name, counts in zip(names, used, strict=True) if name and counts})
            ranks[row] = (
                known > 0 and distinct >= used.sum() - 1,
                distinct,
                known,
                -abs(filled[row].sum() - used.sum()),
                -row,
            )
    if not ranks:
        if ids_as_names and _starts_with_numbered_header(top, is_data):
            return 0, 1
        return None, int(is_data.argmax() if is_data.any() else full.argmax())
    header = max(ranks, key=lambda row: ranks[row])
    start = header + 1
    while start < min(first_data, header + 4) and not top.rows([start]).matching(ANY_VALUE).any():
        start += 1  # a row of units
    return header, start


def _data_rows(top: Table, ids_as_names: bool) -> Bools | None:
    """The rows that hold numbers or dates where the sample does; None if it holds neither."""
    sample = slice(top.height // 2, None)
    dates = top.matching(DATE_LIKE)
    if ids_as_names and (dated := dates[sample].mean(axis=0) > 0.5).any():
        return dates[:, dated.argmax()]
    filled, values = top.filled(), top.matching(ANY_VALUE)
    present = ~top.matching(missing_pattern(top.source.settings.missing))
    valued = values[sample].sum(axis=0) > 0.8 * present[sample].sum(axis=0)
    if not valued.any():
        return None
    is_data: Bools = np.asarray(values[:, valued].any(axis=1))
    # Above numbered columns, the first column is headed by a word or by nothing.
    first = valued.argmax()
    if first == filled[sample].any(axis=0).argmax() and filled[sample, first].all():
        is_data &= filled[:, first]
    return is_data & (values | ~present)[:, first] if ids_as_names else is_data


def _starts_with_numbered_header(top: Table, is_data: Bools) -> bool:
    """Whether distinct whole numbers stand above columns that all hold fractions."""
    return bool(
        top.height > 2
        and is_data[0]
        and top.rows([0]).matching(r"\d+").all()
        and len(set(top.row(0))) == top.width > 1
        and (top.rows(slice(1, None)).matching(FRACTION).mean(axis=0) > 0.5).all()
    )


def _without_repeats(body: Table, names: list[str]) -> Table:
    """Files joined end to end repeat their header, and the rows around it."""
    column = next(column for column, name in enumerate(names) if name)
    suspects = np.flatnonzero(pc.equal(body.column(column), names[column]).to_numpy(zero_copy_only=False))
    for other in range(body.width):
        if not len(suspects):
            return body
        same = pc.equal(body.rows(suspects).column(other), names[other])
        suspects = suspects[same.to_numpy(zero_copy_only=False)]
    return body.rows(np.delete(np.arange(body.height), suspects))


def _refuse_readings_above(table: Table, header: int) -> None:
    """Rows of readings above the header belong to another table, and must not pass for titles."""
    top = table.rows(slice(header))
    dates = top.matching(DATE_LIKE) & top.matching(NUMBER_LIKE)[:, 1:].any(axis=1, keepdims=True)
    # A title may give a date after a word or two, but not on line after line.
    dated = dates[:, 0] | dates[:, dates.sum(axis=0) > 3].any(axis=1)
    if dated.any():
        raise _second_header(
            table, header, f"there are readings above it, from {table.place(int(dated.argmax()))}"
        )


def _second_header(table: Table, row: int, reason: str) -> InputError:
    return table.source.error(
        f"is a header, but {reason}",
        "Put each table in a file of its own, and pass them all",
        place=table.place(row),
    )


def _without_summaries(table: Table, ids: Container[str]) -> Table:
    """Totals and means, wherever they stand below the first row."""
    filled = table.filled()
    firsts = table.cells.take(table.grid[np.arange(table.height), filled.argmax(axis=1)])
    suspects = np.flatnonzero(matches(firsts, f"(?:{SUMMARY}):?")[1:]) + 1
    # A node may be named so. Its rows have a date, or its id is known.
    undated = ~table.rows(suspects).matching(DATE_LIKE).any(axis=1)
    summaries = np.zeros(table.height, bool)
    summaries[suspects] = undated & np.array(
        [firsts[row].as_py() not in ids for row in suspects.tolist()], bool
    )
    table.note_rows(summaries, "skipped {} of totals")
    return table.rows(~summaries) if summaries.any() else table


def _without_remarks(body: Table) -> Table:
    """Rows with one cell of words, such as a logger's message, wherever they stand."""
    filled = body.filled()
    if not body.height or np.median(filled.sum(axis=1)) < 2:
        return body
    lone = np.flatnonzero(filled.sum(axis=1) == 1)
    cells = body.cells.take(body.grid[lone, filled[lone].argmax(axis=1)])
    remarks = np.zeros(body.height, bool)
    remarks[lone] = matches(cells, r"(?s)\pL.*") & ~matches(cells, DATE_LIKE)
    body.note_rows(remarks, "skipped {} of remarks")
    return body.rows(~remarks) if remarks.any() else body


def _without_units(body: Table, is_familiar: Callable[[str], bool]) -> Table:
    """Rows of words among readings. Another header is not one of them, since its columns may have moved."""
    usual = (
        body.rows(slice(TOP_ROWS)).matching(ANY_VALUE).mean(axis=0) > 0.5
        if body.height
        else np.zeros(1, bool)
    )
    if not usual.any():
        return body
    first = int(usual.argmax())
    suspects = np.flatnonzero(~matches(body.column(first), r"(?s).*\d.*"))
    rows = body.rows(suspects)
    is_word = rows.filled() & ~rows.matching(missing_pattern(body.source.settings.missing))
    units = np.zeros(body.height, bool)
    units[suspects] = is_word[:, usual].any(axis=1) & ~rows.matching(ANY_VALUE).any(axis=1)
    names = [name.casefold() for name in body.names]
    # Words below the last reading head nothing.
    heads = (rows.filled().sum(axis=1) > 1) & (
        suspects < body.height - len(suspects) + np.arange(len(suspects))
    )
    for row in suspects[heads].tolist() if names else ():
        cells = [cell.casefold() for cell in body.row(row)]
        filled = list(filter(None, cells))
        is_headed = is_familiar(cells[first]) and len(set(filled)) == len(filled) > len(names) / 2
        if cells == names:
            units[row] = True
        elif is_headed or len(set(filled).intersection(names)) > max(1, len(filled) / 2):
            raise _second_header(body, row, f"differs from the first, {listing(filter(None, body.names))}")
    body.note_rows(units, "skipped {} without a number or a time")
    return body.rows(~units) if units.any() else body


def _check_widths(body: Table, header_width: int | None) -> Table:
    """Cells that slipped out from under their names must not be read as another column's."""
    if not body.separator or body.turned:
        return body
    widths = (body.grid != ABSENT).sum(axis=1)
    expected = header_width or int(np.median(widths))
    if body.separator == " ":
        if header_width and np.median(widths) == expected + 1:
            # R leaves row names unheaded, and "2024-01-31 12:00" makes two cells.
            body, expected = replace(body, names=("", *body.names[:-1])), expected + 1
        wrong = widths != expected
        cure = "Where spaces separate cells, write NA for a gap and quote names that hold a space"
    else:
        if body.names:
            expected = max(column for column, name in enumerate(body.names) if name) + 1
        beyond = body.filled()[:, expected:].any(axis=1)
        # A whole unnamed column under a header that leaves room for it has not slipped.
        wrong = beyond & ((widths > (header_width or 0)) | (beyond.mean() < 0.5))
        cure = f"Name every column, and quote cells that hold {body.separator!r}"
        body.note_rows(widths < expected, "took the rest as gaps in {} that end early")
    return body.without_bad_rows(
        wrong,
        lambda row: body.source.error(
            f"has {widths[row]} cells where {expected} are expected", cure, place=body.place(row)
        ),
    )
