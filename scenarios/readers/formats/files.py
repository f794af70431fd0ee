"""Opening a file: unpacking it, telling its format, and choosing the reader for that format."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from scenarios.readers.formats.arrays import Variables, read_matlab, read_numpy
from scenarios.readers.formats.hdf import read_hdf
from scenarios.readers.formats.json_files import looks_like_json, read_json
from scenarios.readers.formats.parquet import read_parquet
from scenarios.readers.formats.text import has_json_title, read_text
from scenarios.readers.formats.workbook import read_workbook
from scenarios.readers.paths import is_clutter, is_document
from scenarios.readers.source import Source, check_bytes, listing
from scenarios.readers.table import Table

_PACKINGS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    rb"BZh[1-9]1AY": bz2.BZ2File,
    rb"\xfd7zXZ": lzma.LZMAFile,
}
_SIGNATURES = {
    rb"PAR1": "parquet",
    rb"\x93NUMPY": "npy",
    rb"MATLAB 5": "mat",
    rb"MATLAB 7\.3|\x89HDF|CDF[\x01\x02\x05]": "HDF5 or NetCDF",
}
_TAR = rb"(?s).{257}ustar[ \0]"
_PICKLE = "a pickle, which could run code when loaded"
_SERIES = rb"(?is)(?:#[^\n]*\n|\s)*@(?:relation.{0,2000}\n@(?:frequency|attribute series_name)|problemname)"
_NOT_READ = {
    rb"\x80[\x02-\x05]|\([dl]p\d+\r?\n|c(?:numpy|pandas|copy_?reg|scipy)[\w.]*\r?\n|[}\]]q[\0\1]": _PICKLE,
    rb"RD[ABX][23]\n|[XB]\n\0\0\0[\2\3]|A\n[23]\n\d{6}\n": "R data",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected workbook",
    rb"SQLite format 3": "an SQLite database",
    rb"ARROW1|FEA1": "a Feather or Arrow file",
    rb"<stata_dta>": "a Stata file",
    rb"\$FL[23]@": "an SPSS file",
    rb"\0{12}\xc2\xea\x81\x60": "a SAS file",
    rb"(?s)GRIB...[\1\2]": "a GRIB file",
    _SERIES: "a TSF or TS file of series",
    rb"TDSm": "a TDMS file",
    rb"\0\0\x27\x0a": "a shapefile",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a PDF file or a picture",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "packed with zstd, 7-Zip or RAR",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html)": "an XML or HTML file",
}
_NOT_READ_ZIPS = {
    r"(?:.*/)?data\.pkl": f"a PyTorch file, and so {_PICKLE}",
    r"content\.xml": "an OpenDocument file",
}
_READERS: dict[str, Callable[[Source, bytes, str], Table | Variables]] = {
    "text": lambda source, data, _: read_text(source, data),
    "parquet": lambda source, data, _: read_parquet(source, data),
    "xlsx": read_workbook,
    "JSON": read_json,
    "npy": read_numpy,
    "npz": read_numpy,
    "mat": read_matlab,
    "HDF5 or NetCDF": read_hdf,
}


class File(NamedTuple):
    """A file, or a member of an archive, once unpacked."""

    source: Source
    form: str
    data: bytes

    def content(self, role: str) -> Table | Variables:
        """Every cell, header included, or else named arrays. `role` is "readings", "nodes" or "edges"."""
        if self.form not in _READERS:
            raise self.source.error(f"is a {self.form} file, which cannot give the {role}", "Pass a table")
        return _READERS[self.form](self.source, self.data, role)


def open_files(source: Source) -> Iterator[File]:
    """The file, or each member of an archive. The contents decide the format, since extensions often lie."""
    try:
        check_bytes(source.path, source.path.stat().st_size)
        data = source.path.read_bytes()
    except OSError as error:
        raise source.error(f"cannot be opened ({error.strerror})", "Check the path") from error
    data = _unpacked(source, data)
    form, members = _members(source, data)
    if members is None:
        yield File(source, form or _format_of(source, data), data)
        return
    source.note_left_out([name for name in members if is_document(name)], "as they are documents")
    members = {name: content for name, content in members.items() if not is_document(name)}
    if not members:
        raise source.error("is an archive without data", "Export it again")
    for name, content in members.items():
        own = replace(source, path=source.path / name.lstrip("/")) if len(members) > 1 else source
        content = _unpacked(own, content)
        form, inner = _members(own, content)
        if inner is not None:
            raise own.error("is an archive within an archive", "Unpack the outer one")
        yield File(own, form or _format_of(own, content), content)


def open_file(source: Source) -> File:
    first, *others = open_files(source)
    if others:
        names = listing(file.source.path.name for file in (first, *others))
        raise source.error(f"holds {names}", "Unpack it, and name one of them")
    return first


def _unpacked(source: Source, data: bytes) -> bytes:
    opener = next((opener for pattern, opener in _PACKINGS.items() if re.match(pattern, data)), None)
    if opener is None:
        return data
    packed, unpacked = opener(io.BytesIO(data)), io.BytesIO()
    try:
        while block := packed.read(2**24):
            check_bytes(source.path, unpacked.tell() + len(block))
            unpacked.write(block)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise source.error(f"is damaged or cut short ({error})", "Copy it again") from error
    return unpacked.getvalue()


def _members(source: Source, data: bytes) -> tuple[str | None, dict[str, bytes] | None]:
    """The format of a zip file that is no plain archive, or the members of an archive, or neither."""
    if re.match(_TAR, data):
        with source.decoding("a tar archive"), tarfile.open(fileobj=io.BytesIO(data), mode="r:") as tar:
            files = [member for member in tar if member.isfile() and not is_clutter(member.name)]
            check_bytes(source.path, sum(member.size for member in files))
            return None, {member.name: file.read() for member in files if (file := tar.extractfile(member))}
    if not data.startswith(b"PK\x03\x04"):
        return None, None
    with source.decoding("a workbook or zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(source.path, sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not (name.endswith("/") or is_clutter(name))]
        for pattern, kind in _NOT_READ_ZIPS.items():
            if any(re.fullmatch(pattern, name) for name in names):
                raise _not_read(source, kind)
        if any(name.startswith("xl/") for name in names):
            return "xlsx", None
        if names and all(name.endswith(".npy") for name in names):
            return "npz", None
        return None, {name: archive.read(name) for name in names}


def _not_read(source: Source, kind: str) -> Exception:
    return source.error(f"is {kind}; that is not read", "Save the table as CSV, xlsx or Parquet")


def _format_of(source: Source, data: bytes) -> str:
    head = data[:4096].replace(b"\0", b"")  # so that UTF-16 shows too
    if re.search(rb"<(\w+:)?graphml", head):
        return "graphml"
    for pattern, kind in _NOT_READ.items():
        if re.match(pattern, data):
            raise _not_read(source, kind)
    form = next((form for pattern, form in _SIGNATURES.items() if re.match(pattern, data)), None)
    return form or ("JSON" if looks_like_json(head) and not has_json_title(data) else "text")
