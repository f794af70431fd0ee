"""Readings that a file holds as an array of numbers."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from scenarios.readers.formats.arrays import (
    ID_NAMES,
    Variables,
    beside,
    find_ids,
    find_labels,
    find_vector,
    matrices,
)
from scenarios.readers.formats.parts import PART_NAMES, choose_part, named
from scenarios.readers.ids import NumberedIds
from scenarios.readers.layout.rows import Rows
from scenarios.readers.numbers import blank_marked, cure_for_readings
from scenarios.readers.questions import ask_which, lacks
from scenarios.readers.source import Source
from scenarios.readers.table import Table, from_rows
from scenarios.readers.time.columns import stamps_of

_TIME_NAMES = "times?|time_?stamps?|dates?|date_?times?|t"


def from_variables(source: Source, variables: Variables) -> Rows:
    settings, arrays = source.settings, matrices(variables, most_axes=3)
    name = _choose_variable(source, variables, arrays)
    variables = beside(variables, name)
    times = find_labels(variables, "|".join(map(re.escape, settings.time_column)) or _TIME_NAMES)
    if not isinstance(arrays[name], np.ndarray) or not arrays[name].size:
        raise source.error(f"{name!r} is sparse or empty", "Name a (time, node) matrix with data.sheet")
    matrix = _one_quantity(source, variables, name)
    readings = np.array(matrix.T if settings.transpose else matrix, np.float64, order="C")
    blank_marked(readings, settings.missing)
    if np.isinf(readings).any():
        step, node = np.argwhere(np.isinf(readings))[0]
        raise source.error(
            f"is {readings[step, node]}",
            cure_for_readings(source, [str(readings[step, node])]),
            place=f"element [{step}, {node}]",
        )
    ids = find_ids(source, variables, readings.shape[1]) or NumberedIds(readings.shape[1])
    labels = named(variables, "|".join([ID_NAMES, _TIME_NAMES, *map(re.escape, settings.time_column)]))
    unused = [one for one in variables if one not in labels and variables[one].shape == (len(readings),)]
    if times is None and settings.time_column and find_vector(variables, ".*") is not None:
        vectors = [one for one in variables if variables[one].size == max(variables[one].shape, default=0)]
        raise ask_which(source, f"has no variable {settings.time_column[0]!r}, only", "time_column", vectors)
    source.note_left_out(unused, "which are no times; if one is, name it in data.time_column")
    if times is None:
        source.note(
            f"{'columns' if settings.transpose else 'rows'} are taken as steps (data.transpose turns that)."
        )
    elif len(times) != len(readings):
        raise source.error(f"has {len(times):,} times for {len(readings):,} rows", "Check data.transpose")
    stamps = None if times is None else stamps_from(source, times)
    unit = str(variables.get(f"{name}:units", ""))
    return Rows(source, readings, ids, stamps, unit=unit, quantity=_quantity_in(name))


def _quantity_in(name: str) -> str:
    return "" if named([name], f"array|{PART_NAMES['readings']}") else re.split("[./]", name)[-1]


def _choose_variable(source: Source, variables: Variables, arrays: Variables) -> str:
    quantity = source.settings.value_column or source.settings.quantity
    times = find_vector(variables, "|".join(map(re.escape, source.settings.time_column)) or _TIME_NAMES)

    def fits(name: str) -> bool:
        rows, columns, *_ = arrays[name].shape
        return bool(1 < columns != rows > 3 or (times is not None and rows == len(times) and columns > 1))

    is_variable = bool(quantity and named(arrays, re.escape(quantity)))
    name = choose_part(source, "readings", arrays, fits, "variable", asked=quantity if is_variable else None)
    if quantity and not is_variable and arrays[name].ndim == 2 and _quantity_in(name):
        key = "value_column" if source.settings.value_column else "quantity"
        raise lacks(source, f"holds no quantity {quantity!r}", key, list(arrays))
    return name


def _one_quantity(source: Source, variables: Variables, name: str) -> Any:
    array = variables[name]
    if array.ndim == 2:
        return array
    wanted = source.settings.quantity or source.settings.value_column
    if array.shape[2] == 1 or (array.shape[1] == 1 and (not wanted or named([name], re.escape(wanted)))):
        return array.reshape(len(array), -1)
    numbers = [str(number) for number in range(1, array.shape[2] + 1)]
    labels = find_labels(variables, "quantities|features?|feature_?names|variables|channels") or []
    labels = labels if len(labels) == len(numbers) else numbers
    if wanted not in labels + numbers:
        cause = f"{name!r} has the shape {array.shape}, which is taken as (time, node, quantity), with"
        raise ask_which(source, f"{cause} the quantities", "quantity", labels)
    place = (labels if wanted in labels else numbers).index(wanted)
    source.note_left_out(labels[:place] + labels[place + 1 :], "as other quantities")
    return array[:, :, place]


def stamps_from(source: Source, times: list[str], name: str = "time") -> Table:
    table = from_rows(source, ((row, [time or "?"]) for row, time in enumerate(times)))
    return stamps_of(replace(table, names=(name,)), [0])
