"""DataFrames and arrays in memory, in the forms that files are read into."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from predictors.arrays import Floats
from scenarios.readers.source import Source, check_cells, listing
from scenarios.readers.table import Table, from_columns


def table_of(source: Source, frame: pd.DataFrame, with_index: bool) -> Table:
    """With its header in `names`. The levels of the index come first."""
    if frame.empty:
        raise source.error("is empty", "Pass a DataFrame with rows and columns")
    check_cells(source.path, frame.size)
    levels = range(frame.index.nlevels) if with_index else ()
    columns = [pd.Series(frame.index.get_level_values(level)) for level in levels]
    columns += [column for _, column in frame.items()]
    cells = [
        pa.array(column.astype(str).where(column.notna(), "").to_numpy(object), pa.large_string())
        for column in columns
    ]
    headings = tuple("" if column.name is None else str(column.name).strip() for column in columns)
    return replace(from_columns(source, cells), names=headings)


def numeric_matrix(source: Source, values: Any, shape: str) -> Floats:
    if isinstance(values, pd.DataFrame):
        if words := [name for name, dtype in values.dtypes.items() if dtype.kind in "Mmc"]:
            raise source.error(f"{listing(words)} holds no real numbers", "Make the time the index")
    elif np.iscomplexobj(values):
        raise source.error("holds complex numbers", "Pass real ones")
    try:
        if isinstance(values, pd.DataFrame):
            values = values.to_numpy(float, na_value=np.nan)
        matrix: Floats = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise source.error(f"must hold only numbers ({error})", f"Pass a {shape} array") from error
    if matrix.ndim != 2 or not matrix.size:
        raise source.error(f"has shape {matrix.shape}", f"Pass a {shape} array")
    return np.ascontiguousarray(matrix)
