"""Joining the readings of several files by time and id."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from predictors.arrays import Floats, Ints
from scenarios.dataset import Dataset
from scenarios.readers.ids import NumberedIds, natural_order
from scenarios.readers.layout.rows import Rows, merge, on_steps
from scenarios.readers.source import Source, listing, quoted_setting
from scenarios.readers.table import FILE_LINES, Table
from scenarios.readers.time.columns import read_steps
from scenarios.readers.time.steps import Steps

_DATE_IN_NAME = r"(?<!\d)(?:19|20)\d\d([-_./]?)[01]\d(?:\1[0-3]\d(?:[-_T ]?\d\d(?:[-_:]?\d\d){0,2})?)?(?!\d)"
_LONGEST_UNIT = 6


def join(source: Source, files: Sequence[Rows]) -> Dataset:
    """The stamps of all files are read together, so that they share their steps and their order of dates."""
    folder = Path(os.path.commonpath([one.source.path.absolute().parent for one in files]))
    labels = [one.source.path.absolute().relative_to(folder).as_posix() for one in files]
    unit, sensors = _shared_unit(source, files, labels), _sensor_names(labels)
    if any(one.stamps is None for one in files):
        return replace(_side_by_side(source, files, labels), unit=unit)
    stamps = _all_stamps(source, files, labels)
    has_readings = np.concatenate([one.has_readings for one in files])
    steps = read_steps(stamps, _clocks(files, sensors), has_readings)
    of_file = np.split(steps.of_row, np.cumsum([len(one.values) for one in files])[:-1])
    if _are_sensors(files, sensors, of_file):
        files = _named_by_file(source, files, sensors)
    ids = list({name: None for one in files for name in one.ids})
    if any(one.nodes is not None for one in files):
        ids = [ids[place] for place in natural_order(ids)]
    if all(one.nodes is None and list(one.ids) == ids for one in files):
        values = np.concatenate([one.values for one in files])
        readings = merge(source, values, steps, np.zeros(len(values), np.int64), ids, stamps.place)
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
        raise source.error(f"{first} is in {one}, and {second} in {other}. Convert one, or leave it out.")
    return next(iter(units), "")


def _sensor_names(labels: list[str]) -> list[str]:
    """Each file's path without its extension and any date, and without the folders or the name that all
    share."""
    paths = [
        [
            part.strip("-_ .")
            for part in re.sub(_DATE_IN_NAME, "", re.sub(r"(\.[a-zA-Z]\w{0,6}){1,2}$", "", label)).split("/")
        ]
        for label in labels
    ]
    shared = set.intersection(*map(set, paths))
    return ["/".join(part for part in path if part and part not in shared) for path in paths]


def _all_stamps(source: Source, files: Sequence[Rows], labels: list[str]) -> Table:
    tables = [one.stamps for one in files if one.stamps]
    cells = pa.concat_arrays([table.flat() for table in tables])
    return replace(
        tables[0],
        source=source,
        cells=cells,
        grid=np.arange(len(cells)).reshape(-1, 2),
        lines=np.concatenate([table.lines + file * FILE_LINES for file, table in enumerate(tables)]),
        files=tuple((label, table.row_word) for label, table in zip(labels, tables, strict=True)),
    )


def _clocks(files: Sequence[Rows], sensors: list[str]) -> Ints:
    """For each row, a number for the logger whose clock stamped it."""
    numbers: dict[object, int] = {}
    clocks = []
    for one, sensor in zip(files, sensors, strict=True):
        keys: Sequence[object] = [(sensor, one.ids[0])] if one.nodes is None else one.ids
        own = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        clocks.append(own[np.zeros(len(one.values), np.int64) if one.nodes is None else one.nodes])
    return np.concatenate(clocks)


def _are_sensors(files: Sequence[Rows], sensors: list[str], of_file: list[Ints]) -> bool:
    """Whether files with the same columns cover the same steps with different readings."""
    if any(one.nodes is not None or one.ids[0] != files[0].ids[0] for one in files):
        return False
    cells = pd.concat(
        pd.DataFrame({"step": steps, "sensor": sensor, "value": one.values[:, 0]})
        for one, sensor, steps in zip(files, sensors, of_file, strict=True)
    ).dropna()
    by_step = cells.groupby(["step", "sensor"])["value"].mean().groupby("step")
    disagreeing = np.count_nonzero(by_step.max() > by_step.min())
    return bool(disagreeing > max(1, 0.5 * cells.groupby("sensor")["step"].nunique().min()))


def _named_by_file(source: Source, files: Sequence[Rows], sensors: list[str]) -> Sequence[Rows]:
    if wide := next((one for one in files if len(one.ids) > 1), None):
        if (
            source.settings.duplicates != "error"
            and isinstance(wide.ids, list)
            and not source.settings.interval
        ):
            return files
        column = wide.ids[0] if isinstance(wide.ids, list) else "2"
        raise source.error(
            f"its files have the same columns, {listing(wide.ids)}, with different readings at "
            "the same times. "
            "If each file is one sensor, choose a column, as in --set "
            f"{quoted_setting('value_column', column)}. "
            "If the columns are the sensors, settle it with data.duplicates."
        )
    source.note("each file is taken as one sensor, and named after it.")
    return [
        replace(one, ids=[sensor or one.source.path.stem]) for one, sensor in zip(files, sensors, strict=True)
    ]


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
        lambda cell: stamps.place(of_cell[cell]),
    )


def _side_by_side(source: Source, files: Sequence[Rows], labels: list[str]) -> Dataset:
    """Files without times can be joined only if each has other nodes, over the same rows."""
    ids = [name for one in files for name in one.ids]
    if len(set(ids)) < len(ids) or any(
        one.stamps or len(one.values) != len(files[0].values) for one in files
    ):
        label = next(label for one, label in zip(files, labels, strict=True) if one.stamps is None)
        raise source.error(
            f"{label} has no time column, so it cannot be joined to the others. Name one with --time-column, "
            "or pass only the files of readings."
        )
    source.note("the files are joined row by row.")
    return on_steps(Rows(source, np.hstack([one.values for one in files]), ids, None))
