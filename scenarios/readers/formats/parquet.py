"""Parquet files."""

import unicodedata

import pyarrow as pa
import pyarrow.compute as pc

from scenarios.readers.source import Source, check_cells
from scenarios.readers.table import Cells, Table, from_columns


def read_parquet(source: Source, data: bytes) -> Table:
    """The column names become the first row. Numbers pass through text, which loses no digit."""
    import pyarrow.parquet as pq

    with source.decoding("Parquet"):
        file = pq.ParquetFile(pa.BufferReader(data))
        check_cells(source.path, file.metadata.num_rows * file.metadata.num_columns)
        stored = file.read().flatten()
        columns = [
            (_name(name), _as_text(column.combine_chunks()))
            for name, column in zip(stored.column_names, stored.columns, strict=True)
            if not pa.types.is_nested(column.type)
        ]
        nested = [field.name for field in stored.schema if pa.types.is_nested(field.type)]
        source.note_left_out(nested, "whose cells are lists")
        # pandas stores an unnamed index last; in every other format it comes first.
        columns.sort(key=lambda named: named[0] != "")
        return from_columns(
            source,
            [pa.concat_arrays([pa.array([name], pa.large_string()), cells]) for name, cells in columns],
        )


def _name(name: str) -> str:
    return "" if name.startswith("__index_level_") else unicodedata.normalize("NFC", name)


def _as_text(column: Cells) -> Cells:
    return pc.fill_null(column.cast(pa.large_string()), "")
