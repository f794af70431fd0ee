"""Opening a file: unpacking it, telling its format, and choosing the reader for that format."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable

from scenarios.readers.formats.parquet import read_parquet
from scenarios.readers.formats.text import read_text
from scenarios.readers.formats.workbook import read_workbook
from scenarios.readers.source import Source, check_bytes, listing
from scenarios.readers.table import Table

PACKINGS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    b"BZh9": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
}
SIGNATURES = {b"PAR1": "parquet", b"\x93NUMPY": "npy", b"MATLAB 5": "mat"}
REFUSED = {
    rb"\x80[\x02-\x05]": "is a pickle, which could run code when loaded. Save it as CSV, Parquet or npy.",
    rb"\xd0\xcf\x11\xe0": "is an old or password-protected workbook. Save it as plain xlsx or CSV.",
    rb"MATLAB 7\.3": "is a MATLAB 7.3 file. Save it again with save(..., '-v7').",
    rb"(?s).{257}ustar[ \0]": "is a tar archive. Unpack it, and join its tables end to end in one file.",
    rb"\x89HDF|CDF[\x01\x02]": "is an HDF5 or NetCDF file. Save the table as CSV, Parquet or npy.",
}
TABLE_FORMATS: dict[str, Callable[[Source, bytes, str], Table]] = {
    "text": lambda source, data, _: read_text(source, data),
    "parquet": lambda source, data, _: read_parquet(source, data),
    "xlsx": read_workbook,
}


def read_file(source: Source) -> tuple[str, bytes]:
    """The format and the unpacked bytes. The contents decide the format, since extensions often lie."""
    try:
        check_bytes(source.path, source.path.stat().st_size)
        data = source.path.read_bytes()
    except OSError as error:
        raise source.error(f"cannot be opened ({error.strerror}). Check the path.") from error
    for signature, opener in PACKINGS.items():
        if data.startswith(signature):
            data = _unpack(source, opener(io.BytesIO(data)))
    if data.startswith(b"PK\x03\x04"):
        return _open_zip(source, data)
    return _format_of(source, data), data


def _unpack(source: Source, packed: io.BufferedIOBase) -> bytes:
    unpacked = io.BytesIO()
    try:
        while block := packed.read(2**24):
            check_bytes(source.path, unpacked.tell() + len(block))
            unpacked.write(block)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise source.error(f"is damaged or cut short ({error}). Copy it again.") from error
    return unpacked.getvalue()


def _open_zip(source: Source, data: bytes) -> tuple[str, bytes]:
    with source.decoding("a workbook or zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(source.path, sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not re.search(r"^__MACOSX|/$", name)]
        if any(name.startswith("xl/") for name in names):
            return "xlsx", data
        if all(name.endswith(".npy") for name in names):
            return "npz", data
        if len(names) > 1:
            raise source.error(f"holds {listing(names)}. Unpack it, or save the table as xlsx or CSV.")
        data = archive.read(names[0])
    return _format_of(source, data), data


def _format_of(source: Source, data: bytes) -> str:
    for pattern, reason in REFUSED.items():
        if re.match(pattern, data):
            raise source.error(reason)
    head = data[:4096].replace(b"\0", b"")  # so that UTF-16 shows too
    if re.search(rb"<(\w+:)?graphml", head):
        return "graphml"
    return next((form for signature, form in SIGNATURES.items() if data.startswith(signature)), "text")


def read_table(source: Source, form: str, data: bytes, role: str) -> Table:
    """Every cell of the file, header included. `role` is "readings", "nodes" or "edges"."""
    if form not in TABLE_FORMATS:
        raise source.error(f"is a {form} file, which cannot give the {role}. Pass a table, such as CSV.")
    return TABLE_FORMATS[form](source, data, role)
