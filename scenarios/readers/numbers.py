"""Numbers as they are written around the world, and the marks that stand for no number."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from predictors.arrays import Bools, Floats
from scenarios.messages import data_flag, override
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


def missing_pattern(marks: tuple[str, ...]) -> str:
    return "|".join([USUAL_MISSING, *(re.escape(mark.strip()).replace("\\ ", " ") for mark in marks)])


def blank_marked(values: Floats, marks: tuple[str, ...]) -> None:
    """Turn numeric marks into NaN in place, so that -999 also catches -999.00."""
    for mark in marks:
        if re.fullmatch(rf"{PLAIN}|[-+]?inf", number := mark.strip().replace(",", "."), re.IGNORECASE):
            # Single precision cannot hold -999.9 exactly.
            with np.errstate(over="ignore"):
                values[(values == float(number)) | (values == float(np.float32(number)))] = np.nan


def read_numbers(table: Table, marks: tuple[str, ...] = (), cure: str = "Correct it") -> Floats:
    """Every cell as a (row, column) number, with NaN for the missing. Anything else is an error."""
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
        values[written] = _read_local(table, cells, written, cure)
    blank_marked(values, marks)
    table.refuse(np.isinf(values), "is too large a number", cure)
    return values.reshape(table.grid.shape)


def cure_for_a_reading() -> str:
    return f"Correct it, or declare it a gap with {data_flag('missing', 'MARK')}"


def read_values(table: Table) -> Floats:
    """Readings, with the user's marks of a gap."""
    return read_numbers(table, table.source.settings.missing, cure_for_a_reading())


def _cast(cells: Cells) -> Floats:
    return np.asarray(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))


def _read_local(table: Table, cells: Cells, written: Bools, cure: str) -> Floats:
    """The `written` cells, with either decimal mark and any grouping of thousands."""
    codes, spellings = factorize(cells.filter(written))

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
    refuse(~point & ~comma, "is not a number", cure)
    either = point & comma & matches(spellings, ".*[.,].*")
    use_comma = comma & ~point
    if either.any():
        mark = _decimal_mark(table, spellings, point, comma, either)
        if mark is None:
            refuse(
                either,
                "may have a decimal mark or a thousands mark",
                f"Name the decimal mark, as in {override({'data.decimal': ','})} (a comma or a point)",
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
            f"For the first, use {override({'data.decimal': ','})} and for the second "
            f"{override({'data.decimal': '.'})} (a point)",
        )
    return False


def _decimal_mark(table: Table, spellings: Cells, point: Bools, comma: Bools, either: Bools) -> str | None:
    """How to read numbers like 1,234 and 1.234: as the others show, or as the user says."""
    shows_point, shows_comma = (point & ~comma).any(), (comma & ~point).any()
    has_comma = matches(spellings, ".*,.*")[either].any()
    if not table.separator and not has_comma:
        return "."  # workbooks and Parquet store true numbers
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
