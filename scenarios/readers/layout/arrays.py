"""Readings that are already a matrix of numbers, in a file or in memory."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from predictors.arrays import Floats
from scenarios.dataset import Dataset
from scenarios.readers.formats.arrays import Variables, choose_matrix, find_ids, find_labels
from scenarios.readers.ids import NumberedIds
from scenarios.readers.layout.merge import merge
from scenarios.readers.numbers import NOT_A_READING, blank_marked
from scenarios.readers.source import Source, listing
from scenarios.readers.table import from_rows
from scenarios.readers.time.columns import read_steps
from scenarios.readers.time.steps import interval_s


def from_variables(source: Source, variables: Variables) -> Dataset:
    settings = source.settings
    cure = "Name a numeric (time, node) matrix with --set data.sheet=NAME."
    if settings.sheet is None:
        alone = len(variables) == 1
        matrix = choose_matrix(
            source,
            variables,
            "readings|data|values",
            lambda rows, columns: alone or 1 < columns != rows > 3,
            cure,
        )
    else:
        matrix = choose_matrix(source, variables, re.escape(settings.sheet), lambda *_: False, cure)
    if not isinstance(matrix, np.ndarray) or not matrix.size:
        raise source.error(f"holds a sparse or empty matrix. {cure}")
    readings = np.array(matrix.T if settings.transpose else matrix, np.float64, order="C")
    blank_marked(readings, settings.missing)
    if np.isinf(readings).any():
        step, node = np.argwhere(np.isinf(readings))[0]
        raise source.error(f"is {readings[step, node]}. {NOT_A_READING}", f"element [{step}, {node}]")
    ids = find_ids(source, variables, readings.shape[1]) or NumberedIds(readings.shape[1])
    times = find_labels(
        variables, "|".join(map(re.escape, settings.time_column)) or "times?|timestamps?|dates?|t"
    )
    if times is None:
        source.note(
            f"{'columns' if settings.transpose else 'rows'} are taken as steps (data.transpose turns that)."
        )
        return Dataset(readings, ids, pd.RangeIndex(len(readings)), interval_s(settings))
    if len(times) != len(readings):
        raise source.error(f"has {len(times):,} times for {len(readings):,} rows. Check data.transpose.")
    return _on_even_steps(source, readings, ids, times)


def _on_even_steps(
    source: Source, readings: Floats, ids: Sequence[str], times: list[str], name: str = "time"
) -> Dataset:
    """Rows of readings with a stamp each, put on even steps."""
    table = from_rows(source, ((row, [time or "?"]) for row, time in enumerate(times)))
    nodes = np.zeros(len(times), np.int64)
    steps = read_steps(replace(table, names=(name,)), [0], nodes)
    return Dataset(merge(source, readings, steps, nodes, ids, table.place), ids, steps.times, steps.period_s)


def from_memory(source: Source, readings: Any) -> Dataset:
    """A DataFrame's columns are the ids, and its index the times, which are put on even steps."""
    values = numeric_matrix(source, readings, "(time, node)")
    if np.isinf(values).any():
        step, node = np.argwhere(np.isinf(values))[0]
        raise source.error(f"is {values[step, node]}. Use NaN for a gap.", f"element [{step}, {node}]")
    if not isinstance(readings, pd.DataFrame):
        return Dataset(values, NumberedIds(values.shape[1]), pd.RangeIndex(len(values)))
    ids = pd.Index([str(column) for column in readings.columns])
    if not ids.is_unique:
        raise source.error(
            f"has several columns named {listing(ids[ids.duplicated()])}. Give each its own id."
        )
    index = readings.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.TimedeltaIndex):
        return _on_even_steps(source, values, list(ids), list(map(str, index.total_seconds())), "seconds")
    if isinstance(index, pd.DatetimeIndex) and hasattr(index.tz, "key"):
        settings = source.settings.model_copy(update={"timezone": str(index.tz)})
        source = Source(source.path, settings, source.notes)
    return _on_even_steps(source, values, list(ids), [str(time) for time in index.astype(str)])


def numeric_matrix(source: Source, values: Any, shape: str) -> Floats:
    if isinstance(values, pd.DataFrame):
        if words := [name for name, dtype in values.dtypes.items() if dtype.kind in "Mmc"]:
            raise source.error(f"{listing(words)} holds no real numbers. Make the time the index.")
    elif np.iscomplexobj(values):
        raise source.error("holds complex numbers. Pass real ones.")
    try:
        if isinstance(values, pd.DataFrame):
            values = values.to_numpy(float, na_value=np.nan)
        matrix: Floats = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise source.error(f"must hold only numbers ({error}). Pass a {shape} array.") from error
    if matrix.ndim != 2 or not matrix.size:
        raise source.error(f"has shape {matrix.shape}. Pass a {shape} array.")
    return np.ascontiguousarray(matrix)
