"""What an experiment hands back: tables to store, a few to print, and what to draw."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import pandas as pd


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure, by the names of the columns in `points`. Series and panels come in order of appearance."""

    points: pd.DataFrame
    x: str
    y: str
    x_label: str
    y_label: str
    _: KW_ONLY
    series: str = "method"
    panel: str | None = "dataset"
    """A panel for each of this column's values."""
    row: str | None = None
    """A row of panels for each of this column's values. `y_label` may name it, as in "{}"."""
    mark: Literal["line and dots", "line", "dots"] = "line and dots"
    log_x: bool = False
    log_y: bool = False
    references: tuple[str, ...] = ()
    """Series that are there for comparison, and drawn in grey."""
    shaded: tuple[float, float] | None = None
    """A stretch of x to mark."""


@dataclass(frozen=True, eq=False)
class Findings:
    """The tables, charts and notes that one experiment produces."""

    tables: Mapping[str, pd.DataFrame]
    """Tidy tables to store, by file name without its suffix."""
    charts: Mapping[str, Chart]
    printed_tables: Mapping[str, pd.DataFrame]
    """Short tables to print, by title. The index is the first column."""
    notes: Sequence[str] = ()


def wide_table(
    table: pd.DataFrame, rows: str | list[str], columns: str | list[str], values: str
) -> pd.DataFrame:
    """A tidy table as a wide one, with rows and columns in order of appearance."""
    wide = table.pivot(index=rows, columns=columns, values=values)
    return wide.reindex(
        index=table.set_index(rows).index.unique(), columns=table.set_index(columns).index.unique()
    )
