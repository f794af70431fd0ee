"""A user's readings: wide (a column per node), long (a row per time and node), or a bare array."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from predictors.errors import InputError
from scenarios.dataset import Dataset
from scenarios.readers import names
from scenarios.readers.formats.files import File, open_files
from scenarios.readers.header import split_header
from scenarios.readers.layout.arrays import from_variables
from scenarios.readers.layout.file_ids import sensor_names
from scenarios.readers.layout.long import from_long
from scenarios.readers.layout.node_columns import find_node_columns
from scenarios.readers.layout.rows import Rows, on_steps
from scenarios.readers.layout.several import join
from scenarios.readers.layout.wide import from_wide
from scenarios.readers.paths import reading_files, relative_names
from scenarios.readers.questions import LacksQuantityError
from scenarios.readers.source import MOST_NAMED, EmptyFileError, Source, counted, listing
from scenarios.readers.table import Table
from scenarios.readers.time.columns import find_time_columns
from scenarios.readers.time.stamps import DATE_LIKE


def read_readings(source: Source) -> Dataset:
    """The readings alone, from all the files that the settings name. Unnamed nodes get `NumberedIds`."""
    files: list[Rows] = []
    empty: dict[Path, InputError] = {}
    lacking: dict[Path, InputError] = {}
    for file in _files(source):
        try:
            files.append(_rows_of(file))
        except EmptyFileError as error:
            empty[file.source.path] = error
        except LacksQuantityError as error:
            lacking[file.source.path] = error
        except InputError as error:
            if str(file.source.path) in source.settings.reading_places:
                raise
            raise error.with_workaround(
                "If that file holds no readings, leave it out with a pattern."
            ) from None
    if not files:
        raise next(iter((lacking or empty).values()))
    wanted = source.settings.quantity or source.settings.value_column or ""
    for passed, what in ((empty, "to take"), (lacking, f"of {wanted!r}")):
        if passed:
            named = listing((path.name for path in passed), MOST_NAMED)
            source.notes.append(f"Without any readings {what}, and left out: {named}.")
    if len(files) == 1:
        data = on_steps(_named_after_file(files[0], list(lacking), wanted))
        source.notes.extend(files[0].source.notes)
        return data
    paths = [one.source.path.name for one in files]
    source.notes.append(f"Joined {counted(len(files), 'file')} by time and id: {listing(paths)}.")
    left_out: dict[str, dict[object, None]] = {}
    holders: dict[str, list[str]] = {}
    for one, name in zip(files, paths, strict=True):
        for text in (note.removeprefix(f"{name}: ") for note in one.source.notes):
            if not text.startswith("left out "):
                holders.setdefault(text, []).append(name)
        for reason, own_names in one.source.left_out.items():
            left_out.setdefault(reason, {}).update(own_names)
    for reason, all_names in left_out.items():
        source.note_left_out(list(all_names), reason)
    for text, own in holders.items():
        source.notes.append(f"{'Each file' if len(own) == len(files) else listing(own, MOST_NAMED)}: {text}")
    return join(source, [_without_doubted(one) for one in files])


def _named_after_file(rows: Rows, lacking: list[Path], wanted: str) -> Rows:
    """Of a file for each sensor, only one may hold the quantity."""
    ids_from = rows.source.settings.ids_from
    if rows.nodes is not None or len(rows.ids) > 1 or ids_from == "columns":
        return rows
    if not (ids_from or (lacking and names.plain(rows.ids[0]) == names.plain(wanted))):
        return rows
    sensor = sensor_names(relative_names([rows.source.path, *lacking]))[0]
    return replace(rows, ids=[sensor]) if sensor else rows


def _without_doubted(rows: Rows) -> Rows:
    """A counter or a flag of one file may not show itself in another, which is short or all zeros."""
    doubted = rows.source.doubted_columns - rows.source.known_nodes
    if rows.nodes is not None or not doubted.intersection(rows.ids):
        return rows
    has_fractions = np.asarray((rows.values % 1 > 0).any(axis=0))
    kept = [place for place, name in enumerate(rows.ids) if name not in doubted or has_fractions[place]]
    ids, labels = ([own[place] for place in kept if own] for own in (rows.ids, rows.labels))
    return replace(rows, values=rows.values[:, kept], ids=ids, labels=labels) if kept else rows


def _files(source: Source) -> Iterator[File]:
    """Each has notes of its own, so that those which they share can be given once."""
    for path in reading_files(source.settings, source.notes):
        for file in open_files(replace(source, path=Path(path))):
            yield file._replace(source=replace(file.source, notes=[], left_out={}))


def _rows_of(file: File) -> Rows:
    content = file.content("readings")
    return from_table(content) if isinstance(content, Table) else from_variables(file.source, content)


def from_table(table: Table) -> Rows:
    """The header is looked for, unless the table has its names."""
    settings = table.source.settings
    if not table.names:
        given = [*settings.time_column, *settings.node_columns, settings.value_column]
        familiar = [*names.TIME, *names.NODE, *(re.escape(names.plain(name)) for name in given if name)]
        table = split_header(_upright(table), familiar, ids_as_names=True)
    table = _without_ignored(table)
    time_columns = find_time_columns(table)
    node_columns = find_node_columns(table, time_columns)
    return from_long(table, time_columns, node_columns) if node_columns else from_wide(table, time_columns)


def _upright(table: Table) -> Table:
    """With time running down the rows."""
    top = table.rows(slice(20))
    filled, dates = top.filled().sum(axis=1), top.matching(DATE_LIKE).sum(axis=1)
    across = (dates > 2) & (dates > 0.6 * filled)
    if across.sum() == 1:
        table.source.note("dates run along a row, so each row below is a node.")
    elif not table.source.settings.transpose:
        return table
    first = int(across.argmax() if across.sum() == 1 else (filled > filled.max() / 2).argmax())
    table.note_rows(np.arange(table.height) < first, "skipped {} above the data")
    return table.rows(slice(first, None)).transposed()


def _without_ignored(table: Table) -> Table:
    source = table.source
    # Without a header, a bare number is a node's id.
    asked = [name for name in source.settings.ignore if table.names or not name.isdecimal()]
    found = {name: names.find_columns(table, name) for name in asked}
    source.ignored_columns.update(name for name, columns in found.items() if columns)
    kept = sorted(set(range(table.width)).difference(*found.values()))
    if not kept:
        raise source.error("data.ignore leaves no column", "Shorten it")
    return table.columns(kept)
