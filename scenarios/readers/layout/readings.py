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
from scenarios.readers.layout.long import find_node_column, from_long
from scenarios.readers.layout.rows import Rows, on_steps
from scenarios.readers.layout.several import join
from scenarios.readers.layout.wide import from_wide
from scenarios.readers.paths import reading_files
from scenarios.readers.source import MOST_NAMED, EmptyFileError, Source, counted, listing
from scenarios.readers.table import Table
from scenarios.readers.time.columns import find_time_columns
from scenarios.readers.time.stamps import DATE_LIKE


def read_readings(source: Source) -> Dataset:
    """The readings alone, from all the files that the settings name. Unnamed nodes get `NumberedIds`."""
    files, empty = [], []
    for file in _files(source):
        try:
            files.append(_rows_of(file))
        except EmptyFileError as error:
            empty.append((file.source.path.name, error))
        except InputError as error:
            if str(file.source.path) in source.settings.reading_places:
                raise
            raise error.with_workaround(
                "If that file holds no readings, leave it out with a pattern."
            ) from None
    if not files:
        raise empty[0][1]
    if empty:
        source.notes.append(
            f"Without any readings to take, and left out: {listing((name for name, _ in empty), MOST_NAMED)}."
        )
    if len(files) == 1:
        data = on_steps(files[0])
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


def _without_doubted(rows: Rows) -> Rows:
    """A counter or a flag of one file may not show itself in another, which is short or all zeros."""
    doubted = rows.source.doubted_columns - rows.source.known_nodes
    if rows.nodes is not None or not doubted.intersection(rows.ids):
        return rows
    has_fractions = np.asarray((rows.values % 1 > 0).any(axis=0))
    kept = [place for place, name in enumerate(rows.ids) if name not in doubted or has_fractions[place]]
    return (
        replace(rows, values=rows.values[:, kept], ids=[rows.ids[place] for place in kept]) if kept else rows
    )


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
        given = [*settings.time_column, settings.node_column, settings.value_column]
        familiar = [*names.TIME, *names.NODE, *(re.escape(names.plain(name)) for name in given if name)]
        table = split_header(_upright(table), familiar, ids_as_names=True)
    table = _without_ignored(table)
    time_columns = find_time_columns(table)
    node_column = find_node_column(table, time_columns)
    return (
        from_wide(table, time_columns) if node_column is None else from_long(table, time_columns, node_column)
    )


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
    found = {name: names.find_column(table, name) for name in source.settings.ignore if table.names}
    source.ignored_columns.update(name for name, column in found.items() if column is not None)
    kept = sorted(set(range(table.width)).difference(found.values()))
    if not kept:
        raise source.error("data.ignore leaves no column", "Shorten it")
    return table.columns(kept)
