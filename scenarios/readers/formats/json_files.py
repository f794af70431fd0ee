"""JSON and JSON Lines. Whatever has the shape of a table is one; numbers keep their spelling."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from scenarios.readers import names
from scenarios.readers.formats.arrays import Variables
from scenarios.readers.formats.parts import choose_part
from scenarios.readers.formats.text import clean, decode
from scenarios.readers.source import Source, check_cells
from scenarios.readers.table import Table, from_rows

Rows = list[list[Any]]
_HEADINGS = re.compile("|".join(names.LATITUDE + names.X + names.SOURCE + names.NODE))


class _Number(str):
    """A number as the file spells it."""


def looks_like_json(head: bytes) -> bool:
    """A title in brackets, such as `[Data]` or `[2024-01-31 14:00]`, does not."""
    start = rb"""\{\s*["}]|\[\s*(?:[\[{"]|-?[\d.]+\s*[,\]]|\]\s*$)"""
    return bool(re.match(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*(?:" + start + rb")", head))


def read_json(source: Source, data: bytes, role: str) -> Table | Variables:
    """A table; or named arrays, where the part that is chosen is a bare array of numbers."""
    try:
        document, lines = _parse(source, decode(source, data).lstrip("\ufeff"))
        parts, vectors = dict(_parts(source, document, "", role)), dict(_vectors(document, ""))
    except RecursionError:
        raise source.error("is nested too deeply. Save the table as CSV.") from None
    name = choose_part(source, role, parts, lambda name: len(parts[name]) > 2, "table")
    rows = parts[name]
    if role != "edges" and (array := _as_array(rows)) is not None:
        return {name or "array": array} | vectors
    numbers = range(len(rows)) if lines is None or name else [0, *lines][-len(rows) :]
    return from_rows(source, zip(numbers, ([_text(cell) for cell in row] for row in rows), strict=True))


def _parse(source: Source, text: str) -> tuple[Any, list[int] | None]:
    """The document; or, for several in a row, their list and the line on which each starts."""
    decoder = json.JSONDecoder(parse_float=_Number, parse_int=_Number, parse_constant=_Number, strict=False)
    space, lines = re.compile(r"[\s,]*"), []
    documents: list[Any] = []
    end, counted_to, line = 0, 0, 1
    while (start := space.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        line, counted_to = line + text.count("\n", counted_to, start), start
        try:
            document, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            line_end = text.find("\n", start) + 1 or len(text)
            if not (documents and source.settings.bad_rows == "skip"):
                cure = " To skip such lines, use --set data.bad_rows=skip." * bool(documents)
                raise source.error(
                    f"is not valid JSON ({error.msg}). Correct it, or export it again.{cure}",
                    f"line {line if documents else error.lineno}",
                ) from None
            source.note(f"skipped line {line}, which is not valid JSON.")
            end = line_end
            continue
        documents.append(document)
        lines.append(line)
    return (documents[0], None) if len(documents) == 1 else (documents, lines)


def _is_cell(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _is_vector(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(map(_is_cell, value))


def _parts(source: Source, value: Any, path: str, role: str) -> Iterator[tuple[str, Rows]]:
    if isinstance(value, list) and value:
        if all(isinstance(item, dict) for item in value):
            yield path, _from_records(source, [record for item in value for record in _records(item)])
        elif all(isinstance(item, list) for item in value):
            yield path, value
    if not isinstance(value, dict):
        return
    if _is_vector(value.get("columns")) and isinstance(value.get("data"), list):  # pandas' "split"
        index = value.get("index")
        rows = [value["columns"], *value["data"]]
        yield path, [[label, *row] for label, row in zip(["", *index], rows, strict=False)] if index else rows
        return
    if value and all(
        isinstance(item, dict) and item and all(map(_is_cell, item.values())) for item in value.values()
    ):
        yield path, _from_nested(source, value)
        return
    columns = {key: item for key, item in value.items() if _is_vector(item)}
    has_matrix = any(isinstance(item, list) and item and isinstance(item[0], list) for item in value.values())
    if columns and not has_matrix:
        if len({len(column) for column in columns.values()}) > 1:
            lengths = ", ".join(f"{key!r} has {len(column):,}" for key, column in list(columns.items())[:8])
            raise source.error(f"its lists differ in length: {lengths}. Write null for a missing reading.")
        by_node = role == "nodes" and not _has_headings(columns)
        rows = [[key, *column] for key, column in columns.items()]
        yield path, rows if by_node else list(map(list, zip(*rows, strict=True)))
    for key, item in value.items():
        if not (key == "schema" and "data" in value):  # pandas' "table"
            yield from _parts(source, item, f"{path}.{key}" if path else key, role)


def _records(item: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A record, flat. One that holds a list of records, such as a station with its readings, gives each."""
    geometry = item.get("geometry")
    if isinstance(geometry, dict) and geometry.get("type") == "Point":
        place = dict(zip(("lon", "lat"), geometry.get("coordinates", ()), strict=False))
        item = {"feature": item.get("id"), **(item.get("properties") or {}), **place}
    flat = dict(_flat(item, ""))
    inner = next(
        (
            key
            for key, value in flat.items()
            if isinstance(value, list) and value and all(isinstance(one, dict) for one in value)
        ),
        None,
    )
    if inner is None:
        yield flat
        return
    for one in flat.pop(inner):
        yield from (flat | record for record in _records(one))


def _flat(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        yield from _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def _from_records(source: Source, records: list[dict[str, Any]]) -> Rows:
    keys = list({key: None for record in records for key in record})
    check_cells(source.path, len(keys) * len(records))
    return [keys, *([record.get(key) for key in keys] for record in records)]


def _has_headings(keys: Any) -> bool:
    return any(_HEADINGS.fullmatch(names.plain(key)) for key in list(keys)[:100])


def _from_nested(source: Source, table: dict[str, dict[str, Any]]) -> Rows:
    """Of the outer and the inner keys, the rows are those that are numbers or dates, or else the ids."""
    rows = _from_records(source, [{"": key} | record for key, record in table.items()])
    outer, inner = list(table), rows[0][1:]
    outer_count, inner_count = (len(keys) * all(key[:1].isdigit() for key in keys) for keys in (outer, inner))
    is_turned = _has_headings(outer) or (inner_count > outer_count and not _has_headings(inner))
    return list(map(list, zip(*rows, strict=True))) if is_turned else rows


def _vectors(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    """The lists that may label an array. Ids may also come as a table from each to its column."""
    for key, item in value.items() if isinstance(value, dict) else ():
        if _is_vector(item):
            yield path + key, np.array([_text(cell) for cell in item])
        elif (
            isinstance(item, dict)
            and item
            and set(map(str, item.values())) == set(map(str, range(len(item))))
        ):
            yield path + key, np.array(sorted(item, key=lambda name: int(item[name])))
        else:
            yield from _vectors(item, f"{path}{key}.")


def _as_array(rows: Rows) -> Any:
    """None unless all cells are numbers or null, in rows of one length."""
    try:
        cells = np.array(rows, dtype=object)
    except ValueError:
        return None
    is_numeric = cells.ndim > 1 and all(cell is None or isinstance(cell, _Number) for cell in cells.flat)
    if not is_numeric or not cells.size:
        return None
    array = np.where(np.equal(cells, np.array(None)), "nan", cells).astype(float)
    # Rows that start with a Unix time are a table.
    return None if array.ndim == 2 and (array[:, 0] > 3e8).all() else array


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return str(cell) if cell.isascii() else clean(cell.encode(errors="replace").decode())
    return "" if cell is None else json.dumps(cell)
