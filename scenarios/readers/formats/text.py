"""Delimited text, in whatever encoding and with whatever separator it was saved."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.messages import override
from scenarios.readers.source import Source, check_cells, counted
from scenarios.readers.table import Table, from_cells, from_rows, matches

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SEPARATORS = "\t;|,"
"""In order of trust: commas also stand inside numbers and names."""
INVISIBLE = "\0\x1a\ufeff\u200b"
ODD_SPACES = "\xa0\u2009\u202f"


def read_text(source: Source, data: bytes) -> Table:
    text = clean(decode(source, data)).replace("\r\n", "\n").replace("\r", "\n")
    if has_json_title(data):
        source.note("skipped line 1, a title in JSON.")
        text = text[text.index("\n") :]
    text = _without_comments(source, text)
    if declared := re.match(r'"?sep=(.)"?$', text, re.IGNORECASE | re.MULTILINE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _find_separator(text)
    if separator == " ":
        text = re.sub(r"(?m) +$", "", _with_empty_cells(text.replace("\t", " ")))
    elif '" ' in text:
        text = re.sub(f'(?m)" +(?={re.escape(separator)}|$)', '"', text)
    return _split_at_once(source, text, separator) or from_rows(
        source, _split_by_row(source, text, separator), separator
    )


def has_json_title(data: bytes) -> bool:
    """Whether one line of JSON stands above lines that are none."""
    title = re.match(rb'(?:\xef\xbb\xbf)?(\{\s*".*\})[ \r]*\n\s*[^\s{\[]', data[:100_000])
    if not title or re.search(rb"\n\s*[{\[]", data[title.end() :][:4096]):
        return False
    return title[1].count(b"{") == title[1].count(b"}")


def clean(text: str) -> str:
    """One spelling for text that looks the same, so that ids from different programs meet."""
    # Looking for one character is many times quicker than a regular expression.
    for mark in INVISIBLE:
        text = text.replace(mark, "")
    if "\x1b" in text:  # a terminal's colours
        text = re.sub(r"\x1b\[[0-9;]*m", "", text)
    if text.isascii():
        return text
    for space in ODD_SPACES:
        text = text.replace(space, " ")
    return unicodedata.normalize("NFC", text)


def decode(source: Source, data: bytes) -> str:
    """Unicode where the bytes show it; otherwise `data.encoding`, or Windows-1252."""
    encoding = next((name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None:
        try:
            return data.decode()
        except UnicodeDecodeError:
            encoding = source.settings.encoding
    if encoding is None:
        return _decode_western(source, data)
    try:
        return data.decode(encoding)
    except (LookupError, UnicodeError) as error:
        raise source.error(
            f"is not {encoding} text ({error})",
            f"Name its encoding, as in {override({'data.encoding': 'cp1250'})}",
        ) from error


def _decode_western(source: Source, data: bytes) -> str:
    """Western text has its accents one or two at a time; longer runs mean another script."""
    if re.search(rb"[\x01-\x08]", data[:4096]):
        raise source.error("is not text, and in no format that is read", "Save it as CSV, xlsx or Parquet")
    text = data.decode(errors="surrogateescape")
    if run := re.search("[\udc80-\udcff][^\0-\x7f]{2}|[\udc81\udc8d\udc8f\udc90\udc9d]", text):
        raise source.error(
            "is neither UTF-8 nor Windows-1252",
            f"Name its encoding, as in {override({'data.encoding': 'cp1251'})}",
            place=f"line {text.count(chr(10), 0, run.start()) + 1}",
        )
    source.note("not UTF-8, so read as Windows-1252 (data.encoding names another).")
    return re.sub("[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252"), text)


def _without_comments(source: Source, text: str) -> str:
    """Blank out comments. NumPy writes the header as one, so the last stays if it fits the row below."""
    if not any(mark[0] in text and mark in text for mark in ("# ", "```", "EOF")):
        return text
    if top := re.match(r"((?:#.*\n)*)# (.*)\n([^#\n].*)", text):
        comment, row = top[2], top[3]
        counts = [(comment.count(mark), row.count(mark)) for mark in SEPARATORS if mark in row]
        words = len(comment.split()), len(re.sub(r" (?=\d\d?:)", "", row).split())
        if any(ours == theirs for ours, theirs in counts or [words]):
            text = "\n" * top[1].count("\n") + text[top.start(2) :]
    if data := list(re.finditer(r"(?m)^# \W*\d.*\d.*", text)):
        line = text.count("\n", 0, data[0].start()) + 1
        source.note(f"skipped {counted(len(data), 'comment')} with numbers, from line {line}.")
    return re.sub(r"(?m)^(?:# .*|```.*|EOF$)", "", text)


def _find_separator(text: str) -> str:
    lines = [found[0] for found in islice(re.finditer(r"\S.*", text), 200)]
    # The later lines are surely data. Quoted text says nothing of the separator.
    lines = [re.sub(r'(?<![^\s,;|])"[^"]*"', "x", line[:2000]) for line in lines]
    body = lines[len(lines) // 2 :]
    commas_are_decimal = all(len(line.split()) > 2 for line in body) and not any(
        re.search(r"(?<!\d),|,(?!\d)|,\S*,|^\d\d? [A-Za-z]+ \d{4},", line) for line in [*lines[:1], *body]
    )
    for separator in SEPARATORS[:-1] if commas_are_decimal else SEPARATORS:
        if 2 * sum(separator in line for line in body) >= max(len(body), 1):
            return separator
    return " "


def _with_empty_cells(text: str) -> str:
    """Where single spaces separate the cells of most lines, a further space marks an empty cell."""
    if '"' in text or not ("  " in text or " \n" in text):
        return text
    lines = text.split("\n")
    spaces, widths = np.array([(line.count(" "), len(line.split())) for line in lines]).T
    usual = int(np.median(widths[widths > 0])) if widths.any() else 0
    if 2 * np.sum((spaces + 1 == usual) & (widths == usual)) <= np.sum(widths > 0):
        return text
    for row in np.flatnonzero((spaces + 1 == usual) & (widths < usual) & (widths > 0)).tolist():
        lines[row] = " ".join(cell or '""' for cell in lines[row].split(" "))
    return "\n".join(lines)


def _split_at_once(source: Source, text: str, separator: str) -> Table | None:
    """Several times quicker than by row. None unless every separator and line end also ends a cell."""
    if separator == " ":
        return None
    check_cells(source.path, text.count(separator) + text.count("\n"))
    lines = pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()
    rows = pc.split_pattern(lines, separator)
    cells, widths = rows.flatten(), pc.list_value_length(rows).to_numpy()
    if '"' in text:
        if not matches(cells, '[^"]*|"[^"]*"').all():
            return None
        cells = pc.utf8_trim(cells, '"')
    return from_cells(source, [cells], widths, np.arange(1, len(widths) + 1), separator)


def _split_by_row(source: Source, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    # StringIO would hold four bytes a character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise source.error(
            f"cannot be split into cells ({error})", "Check its quotes", place=f"line {line}"
        ) from error
