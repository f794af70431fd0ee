"""A grid of text cells that remembers where each came from.

Text, xlsx and Parquet files all become one, so that ids keep their spelling and every later
decision is made once. The cells lie in one flat Arrow array and the grid holds their places in it:
slicing copies no text, and a million columns cost no more than a million rows.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from predictors.arrays import Bools, Ints
from predictors.errors import InputError
from scenarios.messages import override
from scenarios.readers.source import Source, check_cells, counted

Cells: TypeAlias = Any
"""A flat Arrow array of strings without nulls."""
Selection: TypeAlias = slice | Sequence[int] | Ints | Bools
ABSENT = 0
"""The place of the empty cell that pads short rows."""
FILE_LINES = 2**32
"""In a table of several files, a row's line is its file's number times this, plus its line in that file."""
_NAMED_ROWS = 5
_FEW_CELLS = 20_000


@dataclass(frozen=True)
class Table:
    """The rows and columns of a file as text, with the line that each row came from."""

    source: Source
    cells: Cells
    grid: Ints
    lines: Ints
    """For each row, its line (or row) in the file, from 1."""
    separator: str = ""
    """Between cells; a space for any white space, and empty where the file is not text."""
    names: tuple[str, ...] = ()
    """The header, once found; empty where there is none."""
    turned: bool = False
    """Whether rows here are columns in the file."""
    files: tuple[tuple[str, str], ...] = ()
    """Where it joins several files, the name of each and its word for a row; see `FILE_LINES`."""
    kept_columns: Ints | None = None
    """Each column's number in the file, from 1, once some have been left out."""

    @property
    def height(self) -> int:
        return int(self.grid.shape[0])

    @property
    def width(self) -> int:
        return int(self.grid.shape[1])

    @cached_property
    def numbers(self) -> Ints:
        return np.arange(1, self.width + 1) if self.kept_columns is None else self.kept_columns

    def flat(self) -> Cells:
        """All cells, row after row."""
        return self.cells.take(self.grid.ravel())

    def column(self, column: int) -> Cells:
        return self.cells.take(self.grid[:, column])

    def row(self, row: int) -> list[str]:
        return list(self.cells.take(self.grid[row]).to_pylist())

    def rows(self, rows: Selection) -> Self:
        return replace(self, grid=self.grid[rows], lines=self.lines[rows])

    def columns(self, columns: Selection) -> Self:
        names = tuple(np.array(self.names, object)[columns]) if self.names else ()
        return replace(self, grid=self.grid[:, columns], names=names, kept_columns=self.numbers[columns])

    def transposed(self) -> Self:
        turned = replace(
            self, grid=self.grid.T, lines=np.arange(self.width) + 1, turned=True, kept_columns=None
        )
        return turned.rows(np.flatnonzero(turned.filled().any(axis=1)))

    def matching(self, pattern: str) -> Bools:
        """(row, column): whether the whole cell matches, in any letter case."""
        return matches(self.flat(), pattern).reshape(self.grid.shape)

    def filled(self) -> Bools:
        lengths: Ints = pc.binary_length(self.cells).to_numpy()
        return (lengths > 0)[self.grid]

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def place(self, row: int) -> str:
        if not self.files:
            return f"{self.row_word} {self.lines[row]}"
        file, line = divmod(int(self.lines[row]), FILE_LINES)
        return f"{self.files[file][1]} {line} of {self.files[file][0]}"

    @property
    def row_word(self) -> str:
        return "column" if self.turned else "line" if self.separator else "row"

    def label(self, column: int) -> str:
        """Its heading, or `column 3` if no heading singles it out. The settings take either."""
        name = self.name(column)
        return name if name and self._name_counts[name] == 1 else f"column {self.numbers[column]}"

    def labelled(self, columns: Iterable[int]) -> dict[str, int]:
        """The columns by what a setting would call them, which is a bare number where that is clear."""
        is_plain = not self.names and self.numbers[-1] == self.width
        return {str(column + 1) if is_plain else self.label(column): column for column in columns}

    @cached_property
    def _name_counts(self) -> Counter[str]:
        return Counter(self.names)

    def groups(self, columns: Iterable[int]) -> Ints:
        """A code from 0 for each distinct combination of the cells in `columns`, in the order first met."""
        groups = np.zeros(self.height, np.int64)
        for column in columns:
            groups = split_groups(groups, factorize(self.column(column))[0])
        return groups

    def unlike(self, columns: Sequence[int]) -> list[int]:
        """Of the columns that group the rows in the same way, such as an id and a name, only the first."""
        if len(columns) < 2:
            return list(columns)
        firsts: dict[bytes, int] = {}
        for column in columns:
            firsts.setdefault(factorize(self.column(column))[0].tobytes(), column)
        return list(firsts.values())

    def note_rows(self, rows: Bools, sentence: str) -> None:
        """`sentence` has a place for the count. The note goes on to say where the rows are."""
        if places := np.flatnonzero(rows).tolist():
            more = f" and {len(places) - _NAMED_ROWS:,} more" if len(places) > _NAMED_ROWS else ""
            where = ", ".join(map(self.place, places[:_NAMED_ROWS]))
            self.source.note(f"{sentence.format(counted(len(places), 'row'))}: {where}{more}.")

    def without_bad_rows(self, bad: Bools, error: Callable[[int], InputError]) -> Self:
        """If the settings allow that. Otherwise `error` is raised about the first, with that cure."""
        if not bad.any():
            return self
        if 2 * bad.sum() > self.height:
            raise error(int(bad.argmax()))
        if self.source.settings.bad_rows != "skip":
            such = "that row" if bad.sum() == 1 else f"the {bad.sum():,} such rows"
            raise error(int(bad.argmax())).with_workaround(
                f"To skip {such}, use {override({'data.bad_rows': 'skip'})}."
            )
        self.note_rows(bad, "skipped {} as bad")
        return self.rows(~bad)

    def cell_error(self, row: int, column: int, complaint: str, cure: str) -> InputError:
        """An error that quotes the cell and goes on with `complaint`."""
        under = f", {'row' if self.turned else 'column'} {self.name(column)!r}" if self.name(column) else ""
        text = self.cells[int(self.grid[row, column])].as_py()
        return self.source.error(f"{text[:60]!r} {complaint}", cure, place=self.place(row) + under)

    def refuse(self, wrong: Bools, complaint: str, cure: str) -> None:
        """Raise about the first cell that is `wrong`, if any. The mask may be flat."""
        if wrong.any():
            raise self.cell_error(*divmod(int(wrong.argmax()), self.width), complaint, cure)

    def reject_rows(self, wrong: Bools, complaint: str, cure: str) -> None:
        """As `refuse`, for a table of one column, and a fault that skipping the rows would cure."""
        if wrong.any():
            raise BadRowsError(self.lines[wrong], complaint, cure)


class BadRowsError(Exception):
    """Some rows cannot be used. Whoever catches it skips them, or tells the user."""

    def __init__(self, lines: Ints, complaint: str, cure: str) -> None:
        self.lines, self.complaint, self.cure = lines, complaint, cure


def matches(cells: Cells, pattern: str) -> Bools:
    # Arrow compiles the pattern at every call. With Unicode's classes, that is most of a small file's cost.
    if r"\p" in pattern and len(cells) < _FEW_CELLS and matches(cells, r"[\x00-\x7f°]*").all():
        pattern = pattern.replace(r"\pL", "[a-z]").replace(r"\pN", r"\d")
    found = pc.match_substring_regex(cells, f"^(?:{pattern})$", ignore_case=True)
    return np.asarray(found.to_numpy(zero_copy_only=False), bool)


def factorize(cells: Cells) -> tuple[Ints, Cells]:
    """A code for each cell, and the distinct cells that the codes point to."""
    encoded = pc.dictionary_encode(cells)
    return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary


def split_groups(groups: Ints, codes: Ints) -> Ints:
    """A code for each distinct pair of a group and a code."""
    return np.asarray(pd.factorize(groups * (codes.max() + 1) + codes)[0], np.int64)


def from_rows(source: Source, rows: Iterable[tuple[int, list[str]]], separator: str = "") -> Table:
    """A table from numbered rows of any lengths."""
    chunks, lines, widths = [], [], []
    rows, total = iter(rows), 0
    # Small batches keep the Python strings short-lived.
    while batch := list(islice(rows, 200)):
        chunks.append(pa.array([cell for _, row in batch for cell in row], pa.large_string()))
        lines.append(np.array([line for line, _ in batch]))
        widths.append(np.array([len(row) for _, row in batch]))
        check_cells(source.path, total := total + len(chunks[-1]))
    if not total:
        raise source.empty()
    return from_cells(source, chunks, np.concatenate(widths), np.concatenate(lines), separator)


def from_cells(source: Source, chunks: Sequence[Cells], widths: Ints, lines: Ints, separator: str) -> Table:
    """A table from its cells, row after row, and the width and the line of each row."""
    check_cells(source.path, len(widths) * int(widths.max()))
    grid = np.full((len(widths), widths.max()), ABSENT)
    grid[np.arange(widths.max()) < widths[:, None]] = np.arange(1, widths.sum() + 1)
    return _without_empty_rows(Table(source, _joined(chunks), grid, lines, separator))


def from_columns(source: Source, columns: Sequence[Cells]) -> Table:
    """A table from equally long columns."""
    height = len(columns[0])
    grid = np.arange(1, height * len(columns) + 1).reshape(len(columns), height).T
    return _without_empty_rows(Table(source, _joined(columns), grid, np.arange(height)))


def _joined(chunks: Sequence[Cells]) -> Cells:
    return pc.utf8_trim_whitespace(pa.concat_arrays([pa.array([""], pa.large_string()), *chunks]))


def _without_empty_rows(table: Table) -> Table:
    used = np.asarray(table.filled().any(axis=1))
    if not used.any():
        raise table.source.empty()
    return table if used.all() else table.rows(used)
