"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

from scenarios.readers.formats.parts import choose_part
from scenarios.readers.formats.text import clean
from scenarios.readers.source import Source
from scenarios.readers.table import Table, from_rows


def read_workbook(source: Source, data: bytes, role: str) -> Table:
    """The sheet that holds the `role` (readings, nodes or edges); one workbook may hold all three."""
    import openpyxl

    with source.decoding("xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # some programs record a wrong size
        title = choose_part(source, role, sheets, lambda title: _holds_table(sheets[title]), "sheet")
        rows = sheets[title].iter_rows()
        if _lacks_results(data):
            written = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[title]
            written.reset_dimensions()
            rows = (map(_result_or_formula, *pair) for pair in zip(rows, written.iter_rows(), strict=True))
        return from_rows(source, enumerate(([_text(cell) for cell in row] for row in rows), 1))


def _lacks_results(data: bytes) -> bool:
    """Whether some formula has no stored result, as when a program wrote it and no spreadsheet opened it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
        return any(re.search(rb"</f>(?:<v ?/>|<v></v>)?</c>", sheet) for sheet in sheets)


def _result_or_formula(result: Any, formula: Any) -> Any:
    """A formula without a result stays text, so that it is an id or an error, and no silent gap."""
    return formula if result.value is None and result.data_type != "str" else result


def _holds_table(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(values_only=True), 100)
    return sum(sum(value is not None for value in row) > 1 for row in rows) > 2


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):
        # Dates are stored as fractions of a day, so filled-down stamps drift by milliseconds.
        whole = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return str(whole if abs(value - whole) < timedelta(milliseconds=10) else value)
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # the id 007, as the sheet shows it
    return clean(str(value)) if isinstance(value, str) else str(value)
