"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

from scenarios.readers.formats.text import clean
from scenarios.readers.source import Source, listing
from scenarios.readers.table import Table, from_rows

SHEET_NAMES = {
    "readings": r"readings?|data|measurements?",
    "nodes": r"nodes?|stations?|sensors?|positions?|locations?",
    "edges": r"edges?|links?|graph|adjacency",
}


def read_workbook(source: Source, data: bytes, role: str) -> Table:
    """The sheet that holds the `role` (readings, nodes or edges); one workbook may hold all three."""
    import openpyxl

    with source.decoding("xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # some programs record a wrong size
        title = _choose_sheet(source, sheets, role)
        if len(sheets) > 1:
            source.note(f"read the sheet {title!r}.")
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


def _choose_sheet(source: Source, sheets: dict[str, Any], role: str) -> str:
    wanted = source.settings.sheet if role == "readings" else None
    pattern = SHEET_NAMES[role] if wanted is None else re.escape(wanted)
    named = [title for title in sheets if re.fullmatch(pattern, title.strip(), re.IGNORECASE)]
    if wanted is not None and not named:
        raise source.error(f"has no sheet {wanted!r}. Set data.sheet to one of {listing(sheets, 20)}.")
    if len(named) == 1 or len(sheets) == 1:
        return (named or list(sheets))[0]
    others = "|".join(names for other, names in SHEET_NAMES.items() if other != role)
    tables = [
        title
        for title, sheet in sheets.items()
        if not re.fullmatch(others, title.strip(), re.IGNORECASE) and _holds_table(sheet)
    ]
    if len(tables) != 1:
        cure = "Choose with --set data.sheet=NAME" if role == "readings" else f"Name the right one {role!r}"
        raise source.error(f"has the sheets {listing(sheets, 20)}. {cure}.")
    return tables[0]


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
