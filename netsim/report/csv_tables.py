"""CSV files that a spreadsheet opens without running anything in them."""

import io
import re
from collections.abc import Iterable
from typing import IO

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from netsim.files import as_spreadsheet_text

_TEXT_COLUMNS = ("method", "node", "phase")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')


def write_csv(blocks: Iterable[pd.DataFrame], file: IO[bytes]) -> None:
    """UTF-8, numbers in full precision, and an empty cell for NaN. Arrow is much faster at it than pandas."""
    for place, block in enumerate(blocks):
        if not place:
            file.write(",".join(block.columns).encode() + b"\n")
        columns, quoted = {}, False
        for name, column in block.items():
            if column.dtype.kind in "fiu":
                columns[name] = pa.array(column, from_pandas=True)
                continue
            codes, distinct = pd.factorize(column)
            texts = [as_spreadsheet_text(text) for text in map(str, distinct)]
            quoted |= any(map(_NEEDS_QUOTES.search, texts))
            encoded = [text.encode(errors="replace") for text in texts]
            columns[name] = pa.array(encoded, pa.string()).take(codes)
        buffer = io.BytesIO()
        options = csv.WriteOptions(include_header=False, quoting_style="needed" if quoted else "none")
        csv.write_csv(pa.table(columns), buffer, options)
        file.write(buffer.getvalue())


def csv_bytes(frame: pd.DataFrame) -> bytes:
    buffer = io.BytesIO()
    write_csv([frame], buffer)
    return buffer.getvalue()


def sweep_csv_text(table: pd.DataFrame) -> str:
    """A sweep's tables are stored as pandas spells them, with `1.0` where Arrow would write `1`."""
    safe = table.map(lambda cell: as_spreadsheet_text(cell) if isinstance(cell, str) else cell)
    return safe.to_csv(index=False, lineterminator="\n")


def read_csv(content: bytes) -> pd.DataFrame:
    """What `write_csv` wrote, with names as they were. Raises `ValueError` if it is something else."""
    if not content.endswith(b"\n"):
        raise ValueError("its last line is cut short")
    as_text = dict.fromkeys(_TEXT_COLUMNS, _original_text)
    frame = pd.read_csv(io.BytesIO(content), converters=as_text)
    if not {"method", "node"} <= set(frame.columns):
        raise ValueError("it lacks the method and node columns")
    return frame.astype({name: float for name in frame.columns if name not in (*_TEXT_COLUMNS, "neighbours")})


def _original_text(cell: str) -> str:
    return cell[1:] if cell and as_spreadsheet_text(cell[1:]) == cell else cell
