"""Readings that are passed in Python: an array, or a DataFrame in any layout that a file could have."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scenarios.dataset import Dataset
from scenarios.readers import names
from scenarios.readers.formats.frames import numeric_matrix, table_of
from scenarios.readers.ids import NumberedIds
from scenarios.readers.layout.arrays import stamps_from
from scenarios.readers.layout.readings import from_table
from scenarios.readers.layout.rows import Rows, on_steps
from scenarios.readers.numbers import blank_marked
from scenarios.readers.source import Source, listing

_LAYOUT_HEADINGS = re.compile("|".join(names.TIME[:1] + names.CALENDAR[:1] + names.NODE[:2]))
_COUNTER_HEADINGS = re.compile("|".join(names.RECORD_NUMBER + names.NODE[:2]))


def from_memory(source: Source, readings: Any) -> Dataset:
    """A plain DataFrame's columns are the ids, and its index the times, which are put on even steps."""
    if isinstance(readings, pd.Series):
        readings = readings.to_frame("value" if readings.name is None else readings.name)
    if source.settings.transpose:
        readings = _turned(source, readings)
    if isinstance(readings, pd.DataFrame) and _needs_reading(source, readings):
        has_labels = not isinstance(readings.index, pd.RangeIndex) and (
            any(readings.index.names) or readings.index.dtype.kind != "i"
        )
        return on_steps(from_table(table_of(source, readings, has_labels)))
    values = numeric_matrix(source, readings, "(time, node)")
    if source.settings.missing:
        blank_marked(values := values.copy(), source.settings.missing)
    if np.isinf(values).any():
        step, node = np.argwhere(np.isinf(values))[0]
        raise source.error(f"is {values[step, node]}", "Use NaN for a gap", place=f"element [{step}, {node}]")
    if not isinstance(readings, pd.DataFrame):
        return on_steps(Rows(source, values, NumberedIds(values.shape[1]), None))
    ids = pd.Index([str(column) for column in readings.columns])
    if not ids.is_unique:
        raise source.error(
            f"has several columns named {listing(ids[ids.duplicated()])}", "Give each its own id"
        )
    index = readings.index.to_timestamp() if isinstance(readings.index, pd.PeriodIndex) else readings.index
    # A named zone has a `key`, or before pandas 3 a `zone`.
    if isinstance(index, pd.DatetimeIndex) and (hasattr(index.tz, "key") or getattr(index.tz, "zone", None)):
        source = replace(source, settings=source.settings.model_copy(update={"timezone": str(index.tz)}))
    if isinstance(index, pd.TimedeltaIndex):
        stamps = stamps_from(source, list(map(str, index.total_seconds())), "seconds")
    else:
        stamps = stamps_from(source, [str(time) for time in index.astype(str)])
    return on_steps(Rows(source, values, list(ids), stamps))


def _turned(source: Source, readings: Any) -> Any:
    if not isinstance(readings, pd.DataFrame):
        return numeric_matrix(source, readings, "(node, time)").T
    has_ids = not readings.empty and not _are_numbers(readings.iloc[:, 0])
    return (readings.set_index(readings.columns[0]) if has_ids else readings).T


def _needs_reading(source: Source, frame: pd.DataFrame) -> bool:
    """Whether its times or ids are in columns, as when it comes straight from `read_csv`."""
    settings = source.settings
    if settings.time_column or settings.node_column or settings.value_column or settings.quantity:
        return True
    has_words = any(
        dtype.kind in "OMUT" and not _are_numbers(frame.iloc[:, place])
        for place, dtype in enumerate(frame.dtypes)
    )
    headed = isinstance(frame.index, pd.RangeIndex) and any(
        _LAYOUT_HEADINGS.fullmatch(names.plain(str(column))) for column in frame.columns[:20]
    )
    has_counters = any(
        dtype.kind in "iub"
        and isinstance(name, str)
        and (_COUNTER_HEADINGS.fullmatch(names.plain(name)) or re.fullmatch(names.SURE_FLAG, name.lower()))
        for name, dtype in frame.dtypes.items()
    )
    return has_words or headed or has_counters or frame.index.nlevels > 1


def _are_numbers(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind != "M" and bool(pd.to_numeric(column.dropna(), errors="coerce").notna().all())
