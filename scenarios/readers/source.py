"""The file being read, the notes and errors about it, and the size limits checked before memory is spent."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import SupportsInt

from predictors.errors import InputError
from scenarios.data_settings import DataSettings

MAX_READINGS = 1_000_000_000
"""Steps times nodes: 8 GB."""
MAX_FILE_BYTES = 2**30
"""Of one file, once unpacked."""
MAX_CELLS = 100_000_000
"""Rows times columns of a text, xlsx or Parquet table."""
MOST_NAMED = 40


class EmptyFileError(InputError):
    """A file holds no rows of data. Among several, such a file is only named."""


@dataclass(frozen=True)
class Source:
    """A file being read. Its notes and errors start with its name."""

    path: Path
    settings: DataSettings
    notes: list[str] = field(default_factory=list)
    ignored_columns: set[str] = field(default_factory=set)
    """The names in `data.ignore` that turned out to be columns."""
    doubted_columns: set[str] = field(default_factory=set)
    """The columns that were left out for looking like counters or flags."""
    left_out: dict[str, dict[object, None]] = field(default_factory=dict)
    """For each reason, the names that were left out for it."""
    known_nodes: frozenset[str] = frozenset()
    """Those of them that the nodes or the edges name, and that are therefore kept."""

    def note(self, text: str) -> None:
        if (line := f"{self.path.name}: {text}") not in self.notes:
            self.notes.append(line)

    def error(self, cause: str, cure: str, *, place: str = "") -> InputError:
        return InputError(cause, cure, place=f"{self.path}, {place}" if place else self.path)

    def empty(self, text: str = "is empty") -> EmptyFileError:
        return EmptyFileError(text, "Export it again", place=self.path)

    def note_left_out(self, names: Sequence[object], reason: str) -> None:
        if names:
            self.left_out.setdefault(reason, {}).update(dict.fromkeys(names))
            self.note(f"left out {listing(names, MOST_NAMED)}, {reason}.")

    @contextmanager
    def decoding(self, form: str) -> Iterator[None]:
        """Libraries report a damaged file by any kind of exception; turn each into one message."""
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise self.error(f"cannot be read as {form} ({error})", "Save it again") from error


def listing(names: Iterable[object], most: int = 5) -> str:
    """The first few names, for a message."""
    texts = [repr(str(name)[:100]) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def counted(number: SupportsInt, noun: str) -> str:
    return f"{int(number):,} {noun}{'' if int(number) == 1 else 's'}"


def check_size(source: object, steps: int, nodes: int, cure: str) -> None:
    if steps * nodes > MAX_READINGS:
        raise InputError(
            f"{steps:,} steps of {nodes:,} nodes exceed the limit of {MAX_READINGS:,} readings",
            cure,
            place=source,
        )


def check_bytes(source: object, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"holds more than the limit of {MAX_FILE_BYTES:,} bytes",
            "Keep fewer rows or columns, or pass the array to netsim in Python",
            place=source,
        )


def check_cells(source: object, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"has more than the limit of {MAX_CELLS:,} cells",
            "Keep fewer rows or columns, or save the readings as an npy array",
            place=source,
        )
