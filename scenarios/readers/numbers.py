"""Numbers as they are written around the world, and the marks that stand for no number."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from predictors.arrays import Bools, Floats
from scenarios.readers.questions import Answer, cure_by
from scenarios.readers.source import Source
from scenarios.readers.table import Cells, Table, factorize, matches

USUAL_MISSING = r"|n/?a|n\.a\.|<na>|-?nan|nat|null|none|nil|mq|missing|\\n|[-–—?./*]+|#[a-z/0]+[!?]?"
"""The last alternative is a spreadsheet's error, such as #N/A or #DIV/0!."""
PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
WITH_POINT = rf"{PLAIN}|[-+]?[1-9]\d{{0,2}}(?:,\d{{3}})+(?:\.\d*)?"
WITH_COMMA = r"[-+]?(?:\d+,?\d*|,\d+)(?:e[-+]?\d+)?|[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"
NUMBER_LIKE = r"[-+−(]?\s*[.,]?\pN[\pN\s.,'’]*(?:e[-+]?\d+)?[-)]?\s*(?:%|°[CF]?)?"
"""Loose: enough to tell a column of numbers from one of words."""
NARROW = str.maketrans("０１２３４５６７８９＋，－．", "0123456789+,-.")
RESPELLINGS = (
    (r"\s*(?:%|°[CF]?)$", ""),
    (r"^[−–]\s*", "-"),
    (r"^\((.*)\)$", r"-\1"),
    (r"^(.*\d)-$", r"-\1"),
    (r"[ '’](\d{3})\b", r"\1"),
)
_MOST_MARKS = 5
"""More spellings than this are readings in a form that is not understood, and no marks of a gap."""


def missing_pattern(marks: tuple[str, ...]) -> str:
    return "|".join([USUAL_MISSING, *(re.escape(mark.strip()).replace("\\ ", " ") for mark in marks)])


def blank_marked(values: Floats, marks: tuple[str, ...]) -> None:
    """Turn numeric marks into NaN in place, so that -999 also catches -999.00."""
    for mark in marks:
        if re.fullmatch(rf"{PLAIN}|[-+]?inf", number := mark.strip().replace(",", "."), re.IGNORECASE):
            # Single precision cannot hold -999.9 exactly.
            with np.errstate(over="ignore"):
                values[(values == float(number)) | (values == float(np.float32(number)))] = np.nan


def read_numbers(table: Table, are_readings: bool = False) -> Floats:
    """Every cell as a (row, column) number, with NaN for the missing. Anything else is an error.

    The user's marks of a gap hold only for readings.
    """
    marks = table.source.settings.missing if are_readings else ()
    cells = table.flat()
    values = np.full(len(cells), np.nan)
    # Most files need nothing but a cast; only the other cells are looked at closely.
    is_plain = matches(cells, PLAIN)
    values[is_plain] = _cast(cells.filter(is_plain))
    odd = np.flatnonzero(~is_plain)
    codes, spellings = factorize(cells.take(odd))
    present = ~matches(spellings, missing_pattern(marks))
    if present.any() or table.separator == ";" or table.source.settings.decimal == ",":
        written = is_plain.copy()
        written[odd] = present[codes]
        values[written] = _read_local(table, cells, written, are_readings)
    blank_marked(values, marks)
    table.refuse(np.isinf(values), "is too large a number", "Correct it")
    return values.reshape(table.grid.shape)


def cure_for_readings(source: Source, spellings: Sequence[str]) -> str:
    """For readings that are no numbers."""
    if len(spellings) > _MOST_MARKS:
        return "Write the readings as plain numbers"
    marks = [*source.settings.missing, *spellings]
    return f"Correct it. {cure_by(Answer('missing', marks, 'If it marks a gap'))}"


def _cast(cells: Cells) -> Floats:
    return np.asarray(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))


def _read_local(table: Table, cells: Cells, written: Bools, are_readings: bool) -> Floats:
    """The `written` cells, with either decimal mark and any grouping of thousands."""
    codes, spellings = factorize(cells.filter(written))
    as_written = spellings

    def refuse(wrong: Bools, complaint: str, cure: str) -> None:
        anywhere = np.zeros(len(cells), bool)
        anywhere[written] = wrong[codes]
        table.refuse(anywhere, complaint, cure)

    if not pc.all(pc.string_is_ascii(spellings)).as_py():  # full-width digits
        spellings = pa.array([text.translate(NARROW) for text in spellings.to_pylist()], pa.large_string())
    for pattern, replacement in RESPELLINGS:
        spellings = pc.replace_substring_regex(spellings, pattern, replacement)
    if _have_flags(table, spellings):
        table.source.note("what follows a comma in a reading is taken as a quality code, and left out.")
        return _cast(pc.replace_substring_regex(spellings, ",.*", ""))[codes]
    point, comma = matches(spellings, WITH_POINT), matches(spellings, WITH_COMMA)
    if (wrong := ~point & ~comma).any():
        cure = cure_for_readings(table.source, as_written.filter(wrong).to_pylist())
        refuse(wrong, "is not a number", cure if are_readings else "Correct it")
    either = point & comma & matches(spellings, ".*[.,].*")
    use_comma = comma & ~point
    if either.any():
        mark = _decimal_mark(table, spellings, point, comma, either)
        if mark is None:
            refuse(
                either,
                "may have a decimal mark or a thousands mark",
                cure_by(
                    Answer("decimal", ",", "If the decimal mark is a comma"),
                    Answer("decimal", ".", "If it is a point"),
                ),
            )
        use_comma |= either & (mark == ",")
    if use_comma.any():
        table.source.note("commas are decimal marks.")
    as_comma = pc.replace_substring(pc.replace_substring(spellings, ".", ""), ",", ".")
    return _cast(pc.if_else(use_comma, as_comma, pc.replace_substring(spellings, ",", "")))[codes]


def _have_flags(table: Table, spellings: Cells) -> bool:
    """Whether cells like `+0126,1` are a number and a code, in a file whose other numbers have points."""
    decimal = table.source.settings.decimal
    if decimal == "," or not len(spellings) or not matches(spellings, r"[-+]?\d+,\w").all():
        return False
    beside_points = matches(table.cells[:5000], r"[-+]?\d+\.\d+").sum() >= min(table.height, 20)
    padded = len(pc.unique(pc.binary_length(spellings))) == 1 and matches(spellings, r"[-+]?0\d.*").any()
    # Semicolons speak for a decimal comma, which nobody writes after a plus sign.
    may_be_codes = table.separator != ";" or matches(spellings, r"\+.*").any()
    if decimal == "." or (padded and beside_points and may_be_codes):
        return True
    if table.separator == "," and (padded or beside_points):
        raise table.cell_error(
            *divmod(int(table.matching(".*,.*").argmax()), table.width),
            "may be a number with a decimal comma, or a number and a quality code",
            cure_by(Answer("decimal", ",", "For the first"), Answer("decimal", ".", "For the second")),
        )
    return False


def _decimal_mark(table: Table, spellings: Cells, point: Bools, comma: Bools, either: Bools) -> str | None:
    """How to read numbers like 1,234 and 1.234: as the others show, or as the user says."""
    shows_point, shows_comma = (point & ~comma).any(), (comma & ~point).any()
    has_comma = matches(spellings, ".*,.*")[either].any()
    if not (table.separator or has_comma or matches(spellings, r".*\.\d{3},\d+").any()):
        return "."  # workbooks and Parquet store true numbers, unless they were typed as text
    if shows_point != shows_comma:
        return "." if shows_point else ","
    if shows_point or table.source.settings.decimal:
        return table.source.settings.decimal
    if has_comma:
        return "," if table.separator == ";" else None
    # Semicolons come from countries where 1.234 beside 987 is over a thousand.
    beside_hundreds = matches(spellings, r"-?[1-9]\d\d").any()
    return None if table.separator == ";" and beside_hundreds else "."


def holds_numbers(table: Table) -> tuple[Bools, Bools]:
    """For each column: whether it holds some number, and whether it holds nothing at all."""
    numeric = np.asarray(table.rows(slice(50)).matching(NUMBER_LIKE).any(axis=0))
    empty = np.zeros(table.width, bool)
    rest = table.columns(~numeric)
    empty[~numeric] = rest.matching(missing_pattern(table.source.settings.missing)).all(axis=0)
    numeric[~numeric] = rest.matching(NUMBER_LIKE).any(axis=0)
    return numeric & ~table.rows([0]).matching(r"\d+\.\d+\.\d{4}")[0], empty
