"""Joining the readings of several files by time and id."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from predictors.arrays import Floats, Ints
from scenarios.dataset import Dataset
from scenarios.messages import flag
from scenarios.readers import names
from scenarios.readers.ids import NumberedIds, natural_order
from scenarios.readers.layout.file_ids import sensor_names, with_file_ids
from scenarios.readers.layout.rows import Rows, merge, on_steps
from scenarios.readers.paths import relative_names
from scenarios.readers.source import Source
from scenarios.readers.table import FILE_LINES, Table
from scenarios.readers.time.reading import read_steps
from scenarios.readers.time.steps import Steps

_LONGEST_UNIT = 6


def join(source: Source, files: Sequence[Rows]) -> Dataset:
    """The stamps of all files are read together, so that they share their steps and their order of dates."""
    labels = relative_names([one.source.path for one in files])
    _check_quantities(source, files, labels)
    unit, files = _shared_unit(source, files, labels), _with_shared_ids(source, files, labels)
    if any(one.stamps is None for one in files):
        return replace(_side_by_side(source, files, labels), unit=unit)
    stamps = _all_stamps(source, files, labels)
    has_readings = np.concatenate([one.has_readings for one in files])
    in_turn = all(one.turns is not None for one in files)
    steps = read_steps(stamps, _clocks(files, sensor_names(labels), in_turn), has_readings, in_turn)
    of_file = np.split(steps.of_row, np.cumsum([len(one.values) for one in files])[:-1])
    files = with_file_ids(source, files, labels, of_file)
    ids = list({name: None for one in files for name in one.ids})
    if any(one.nodes is not None for one in files):
        ids = [ids[place] for place in natural_order(ids)]
    if all(one.nodes is None and list(one.ids) == ids for one in files):
        values = np.concatenate([one.values for one in files])
        readings = merge(source, values, steps, np.zeros(len(values), np.int64), ids, stamps.rows)
    else:
        readings = _merge_by_cell(source, files, steps, ids, stamps)
    unnamed = all(isinstance(one.ids, NumberedIds) for one in files)
    return Dataset(
        readings, NumberedIds(len(ids)) if unnamed else ids, steps.times, steps.period_s, unit=unit
    )


def _shared_unit(source: Source, files: Sequence[Rows], labels: list[str]) -> str:
    # Brackets in a heading can also hold a serial number.
    units = {
        one.unit: label
        for one, label in zip(files, labels, strict=True)
        if 0 < len(one.unit) <= _LONGEST_UNIT and not one.unit.isdigit()
    }
    if len(units) > 1:
        (one, first), (other, second), *_ = units.items()
        raise source.error(f"{first} is in {one}, and {second} in {other}", "Convert one, or leave it out")
    return next(iter(units), "")


def _check_quantities(source: Source, files: Sequence[Rows], labels: list[str]) -> None:
    """`temp` and `temperature` pass as one quantity, and `value` as any."""
    stated = {
        names.plain(one.quantity): (one.quantity, label)
        for one, label in zip(files, labels, strict=True)
        if not re.fullmatch(f"|column\\d+|{names.VALUE[0]}", names.plain(one.quantity))
    }
    shortest = min(stated, key=len, default="")
    if other := next((name for name in stated if not name.startswith(shortest)), None):
        (one, first), (another, second) = stated[shortest], stated[other]
        raise source.error(
            f"{first} holds {one!r}, and {second} {another!r}",
            "Pass the files of one quantity, or give it one name in all",
        )


def _with_shared_ids(source: Source, files: Sequence[Rows], labels: list[str]) -> Sequence[Rows]:
    """One spelling for ids that differ only in letter case. A file without a header continues the others."""
    headed = [one for one in files if not isinstance(one.ids, NumberedIds)]
    if not headed:
        return files
    spelling = {name.casefold(): name for one in headed[::-1] for name in one.ids}
    case_counts = any(len({name.casefold() for name in one.ids}) < len(one.ids) for one in headed)
    are_alike = all(one.nodes is None and one.ids == headed[0].ids for one in headed)
    renamed = []
    for one, label in zip(files, labels, strict=True):
        if not isinstance(one.ids, NumberedIds):
            renamed.append(
                one if case_counts else replace(one, ids=[spelling[n.casefold()] for n in one.ids])
            )
        elif are_alike and len(one.ids) == len(headed[0].ids):
            renamed.append(replace(one, ids=headed[0].ids))
        else:
            raise source.error(f"{label} has no header, and the others do not show its ids", "Give it one")
    return renamed


def _all_stamps(source: Source, files: Sequence[Rows], labels: list[str]) -> Table:
    tables = [one.stamps for one in files if one.stamps]
    parts = [table.flat() for table in tables]
    # Some loggers state their clock's offset in the heading. It matters only where the files differ.
    offsets = [re.search(r"(?:GMT|UTC) ?([-+]\d\d:?\d\d)", table.name(0)) for table in tables]
    if len({offset and offset[1] for offset in offsets}) > 1:
        parts = [
            pc.replace_substring_regex(part, "(.)$", rf"\1 {offset[1]}") if offset else part
            for part, offset in zip(parts, offsets, strict=True)
        ]
    cells = pa.concat_arrays(parts)
    return replace(
        tables[0],
        source=source,
        cells=cells,
        grid=np.arange(len(cells)).reshape(-1, 2),
        lines=np.concatenate([table.lines + file * FILE_LINES for file, table in enumerate(tables)]),
        files=tuple((label, table.row_word) for label, table in zip(labels, tables, strict=True)),
    )


def _clocks(files: Sequence[Rows], sensors: list[str], in_turn: bool) -> Ints:
    """For each row, a number for the logger whose clock stamped it."""
    numbers: dict[object, int] = {}
    clocks = []
    for one, sensor in zip(files, sensors, strict=True):
        nodes = one.turns if in_turn else one.nodes
        keys: Sequence[object] = [(sensor, one.ids[0])] if nodes is None else one.ids
        own = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        clocks.append(own[np.zeros(len(one.values), np.int64) if nodes is None else nodes])
    return np.concatenate(clocks)


def _merge_by_cell(
    source: Source, files: Sequence[Rows], steps: Steps, ids: list[str], stamps: Table
) -> Floats:
    places, first = {name: place for place, name in enumerate(ids)}, 0
    rows, nodes, values = [], [], []
    for one in files:
        own = np.array([places[name] for name in one.ids])
        row, column = np.nonzero(~np.isnan(one.values))
        rows.append(first + row)
        nodes.append(own[column if one.nodes is None else one.nodes[row]])
        values.append(one.values[row, column])
        first += len(one.values)
    of_cell = np.concatenate(rows)
    by_cell = replace(steps, of_row=steps.of_row[of_cell])
    return merge(
        source,
        np.concatenate(values)[:, None],
        by_cell,
        np.concatenate(nodes),
        ids,
        lambda cells: stamps.rows(of_cell[cells]),
    )


def _side_by_side(source: Source, files: Sequence[Rows], labels: list[str]) -> Dataset:
    """Files without times can be joined only if each has other nodes, over the same rows."""
    ids = [name for one in files for name in one.ids]
    if len(ids) == len(files) and len(set(ids)) == 1 and source.settings.ids_from != "columns":
        source.note("each file is taken as one sensor, and named after it.")
        ids = sensor_names(labels)
    if len(set(ids)) < len(ids) or any(
        one.stamps or len(one.values) != len(files[0].values) for one in files
    ):
        label = next(label for one, label in zip(files, labels, strict=True) if one.stamps is None)
        raise source.error(
            f"{label} has no time column, so it cannot be joined to the others",
            f"If it has one, name it with {flag('time-column')}. If not, add one, or pass only the "
            "files of readings",
        )
    source.note("the files are joined row by row.")
    return on_steps(Rows(source, np.hstack([one.values for one in files]), ids, None))
