"""JSON and JSON Lines. Whatever has the shape of a table is one; numbers keep their spelling."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import zip_longest
from typing import Any

import numpy as np

from predictors.errors import InputError
from scenarios.messages import override
from scenarios.readers import names
from scenarios.readers.formats.arrays import ID_NAMES, Variables, find_labels
from scenarios.readers.formats.parts import choose_part
from scenarios.readers.formats.text import clean, decode
from scenarios.readers.source import Source, check_cells, counted
from scenarios.readers.table import Table, from_rows
from scenarios.readers.time.stamps import DATE_LIKE

Rows = list[list[Any]]
_HEADINGS = re.compile("|".join(names.LATITUDE + names.X + names.SOURCE + names.NODE))
_NODE, _TIME = re.compile("|".join(names.NODE + names.NODE_NAME)), re.compile(names.TIME[0])
_STAMP = re.compile(rf"\d{{10}}(?:\d{{3}})*|{DATE_LIKE}".replace(r"\pL", r"[^\W\d]"), re.IGNORECASE)
_MOST_GATEWAYS = 64


class _Number(str):
    """A number as the file spells it."""


_DECODER = json.JSONDecoder(parse_float=_Number, parse_int=_Number, parse_constant=_Number, strict=False)
_NEXT_VALUE = re.compile(r"[^\s,]")


def looks_like_json(head: bytes) -> bool:
    """A title in brackets, such as `[Data]` or `[2024-01-31 14:00]`, does not."""
    start = rb"""\{\s*["}]|\[\s*(?:[\[{"]|-?[\d.]+\s*[,\]]|\]\s*$)"""
    # A log's first line may be cut at the front.
    return bool(
        re.match(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*(?:" + start + rb'|.*\n\{".*\}\r?\n\{")', head)
    )


def read_json(source: Source, data: bytes, role: str) -> Table | Variables:
    """A table; or named arrays, where the part that is chosen is a bare array of numbers."""
    try:
        document, lines = _parse(source, decode(source, data).lstrip("\ufeff"))
        parts, vectors = dict(_parts(source, document, "", role)), dict(_vectors(document, ""))
    except RecursionError:
        raise source.error("is nested too deeply", "Save the table as CSV") from None
    name = choose_part(source, role, parts, lambda name: len(parts[name]) > 2, "table")
    rows = parts[name]
    # Links in bare numbers are a table like any other, unless the file says which node has which number.
    has_ids = find_labels(vectors, ID_NAMES) is not None
    array = _as_array(rows) if role != "edges" or has_ids else None
    if array is not None and not (role == "edges" and np.isnan(array).any()):
        return {name or "array": array} | vectors
    numbers = range(len(rows)) if lines is None or name else [0, *lines][-len(rows) :]
    return from_rows(source, zip(numbers, ([_text(cell) for cell in row] for row in rows), strict=True))


def _parse(source: Source, text: str) -> tuple[Any, list[int] | None]:
    """The document; or, for several in a row, their list and the line on which each starts."""
    top = [line.strip() for line in text[:100_000].split("\n", 50)[:50] if line.strip()]
    whole = [line for line in top if line[0] + line.rstrip(",")[-1:] in ("{}", "[]")]
    is_by_line = len(top) > 1 and 2 * len(whole) >= len(top) and top[0][-1] not in "[{"
    found = _by_line(source, text) if is_by_line else _in_a_row(source, text)
    documents, lines = [document for document, _ in found], [line for _, line in found]
    if len(documents) == 1:
        return documents[0], None
    if all(_is_records(page) for page in documents):
        return [record for page in documents for record in page], None
    return documents, lines


def _invalid(source: Source, reason: str, line: int) -> InputError:
    return source.error(
        f"is not valid JSON ({reason})", "Correct it, or export it again", place=f"line {line}"
    )


def _by_line(source: Source, text: str) -> list[tuple[Any, int]]:
    found, bad = [], []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            document, reason = _DECODER.decode(line.strip().rstrip(",")), "it is no record"
        except json.JSONDecodeError as error:
            document, reason = None, error.msg
        if not _is_cell(document):
            found.append((document, number))
        elif line.strip():
            if source.settings.bad_rows != "skip":
                # One document may be laid out with a record on each line.
                with suppress(InputError):
                    whole = _in_a_row(source, text)
                    if not any(_is_cell(one) for one, _ in whole):
                        return whole
                raise _invalid(source, reason, number).with_workaround(
                    f"To skip such lines, use {override({'data.bad_rows': 'skip'})}."
                )
            bad.append(number)
    if bad:
        source.note(f"skipped {counted(len(bad), 'line')} without a valid record, from line {bad[0]}.")
    return found


def _in_a_row(source: Source, text: str) -> list[tuple[Any, int]]:
    found, end, counted_to, line = [], 0, 0, 1
    while ahead := _NEXT_VALUE.search(text, end):
        line, counted_to = line + text.count("\n", counted_to, ahead.start()), ahead.start()
        try:
            document, end = _DECODER.raw_decode(text, ahead.start())
        except json.JSONDecodeError as error:
            raise _invalid(source, error.msg, error.lineno) from None
        found.append((document, line))
    return found


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _is_cell(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _is_vector(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(map(_is_cell, value))


def _parts(source: Source, value: Any, path: str, role: str) -> Iterator[tuple[str, Rows]]:
    if isinstance(value, list) and value:
        if _is_records(value):
            records = [
                record for number, item in enumerate(value, 1) for record in _records(source, item, number)
            ]
            yield path, _from_records(source, records)
        elif all(isinstance(item, list) for item in value):
            yield path, value
    if not isinstance(value, dict):
        return
    if rows := _headed(source, value):
        yield path, rows
        return
    if not path and role == "readings" and _is_one_record(source, value):
        yield path, _from_records(source, list(_records(source, value, 1)))
        return
    if role == "readings" and _is_by_sensor(value):
        yield from _parts(source, [{"node": key, "rows": item} for key, item in value.items()], path, role)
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
            raise source.error(f"its lists differ in length: {lengths}", "Write null for a missing reading")
        by_node = role == "nodes" and not _has_headings(columns)
        rows = [[key, *column] for key, column in columns.items()]
        yield path, rows if by_node else list(map(list, zip(*rows, strict=True)))
    for key, item in value.items():
        if not (key == "schema" and "data" in value):  # pandas' "table"
            yield from _parts(source, item, f"{path}.{key}" if path else key, role)


def _is_one_record(source: Source, value: dict[str, Any]) -> bool:
    """Whether the document is a single event, such as an uplink, and not the wrapping of a table."""
    if len(value) > 1 and all(map(_is_cell, value.values())):
        return True
    flat = {f".{key}": cell for key, cell in _flat(value, "")}
    cells = {key: cell for key, cell in flat.items() if isinstance(cell, str)}
    lists = {key: cell for key, cell in flat.items() if isinstance(cell, list) and cell}
    listed = [
        *lists,
        *(f".{key}" for own in lists.values() if _is_records(own) for key, _ in _flat(own[0], "")),
    ]
    wanted = f".{source.settings.value_column}"
    if source.settings.sheet or any(key.endswith(wanted) for key in listed):
        return False
    readings = [key for key, cell in cells.items() if key.endswith(wanted) and isinstance(cell, _Number)]
    devices = [key for key in cells if key.lower().endswith(("deveui", "dev_eui"))]
    is_short = all(len(own) <= _MOST_GATEWAYS for own in lists.values())
    return is_short and 1 in (len(readings), len(devices)) and any(map(_STAMP.fullmatch, cells.values()))


def _is_by_sensor(value: dict[str, Any]) -> bool:
    """Whether each key has a list of the same records, which name no node themselves."""
    if len(value) < 2 or not all(map(_is_records, value.values())):
        return False
    first, *others = (records[0].keys() for records in value.values())
    return all(keys == first for keys in others) and not any(
        _NODE.fullmatch(names.plain(key)) for key in first
    )


def _headed(source: Source, value: dict[str, Any]) -> Rows | None:
    """A list of headings beside a list of rows, as pandas' "split" and many databases write."""
    headings = next(
        (value[key] for key in ("columns", "fields", "header") if _is_vector(value.get(key))), None
    )
    body = next((value[key] for key in ("data", "values", "rows") if isinstance(value.get(key), list)), None)
    if headings is None or not body or not all(isinstance(row, list) for row in body):
        return None
    index = value.get("index", [])
    if not _is_vector(index):
        return [headings, *body]
    if len(index) != len(body):
        raise source.error(f"its index has {len(index):,} labels for {len(body):,} rows", "Export it again")
    return [[label, *row] for label, row in zip(["", *index], [headings, *body], strict=True)]


def _records(source: Source, item: dict[str, Any], number: int) -> Iterator[dict[str, Any]]:
    """A record, flat. One that holds a table of its own, such as a station with its readings, gives each
    row."""
    geometry = item.get("geometry")
    if isinstance(geometry, dict) and geometry.get("type") == "Point":
        place = dict(zip(("lon", "lat"), geometry.get("coordinates", ()), strict=False))
        item = {"feature": item.get("id"), **(item.get("properties") or {}), **place}
    flat = dict(_flat(item, ""))
    own = {key: value for key, value in flat.items() if _is_cell(value)}
    vectors = {key: value for key, value in flat.items() if _is_vector(value)}
    inner = {key: value for key, value in flat.items() if _is_records(value)}
    if rows := _headed(source, item):
        inner = {"row": [dict(zip(rows[0], row, strict=False)) for row in rows[1:]]}
    elif any(_TIME.fullmatch(key.rpartition(".")[2]) for key in vectors):
        own = own if any(_NODE.fullmatch(names.plain(key)) for key in own) else {"node": str(number), **own}
        inner = {"row": [dict(zip(vectors, row, strict=True)) for row in zip_longest(*vectors.values())]}
    elif not inner:
        spread = {f"{key}.{place}": cell for key in vectors for place, cell in enumerate(vectors[key], 1)}
        yield {key: value for key, value in flat.items() if key not in vectors} | spread
    for key, records in inner.items():
        for rank, one in enumerate(records, 1):
            for record in _records(source, one, rank):
                yield own | {f"{key}.{name}" if name in own else name: cell for name, cell in record.items()}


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
    """Of the outer and the inner keys, the rows are those that are times, or else the more numbers, or the
    ids."""
    rows = _from_records(source, [{"": key} | record for key, record in table.items()])
    outer, inner = list(table), rows[0][1:]
    outer_count, inner_count = (
        (all(map(_STAMP.fullmatch, keys[:20])), len(keys) * all(key[:1].isdigit() for key in keys))
        for keys in (outer, inner)
    )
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
