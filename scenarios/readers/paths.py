"""From files, folders and patterns to the files of readings or of nodes."""

import glob
from collections.abc import Iterable, Sequence
from os import PathLike
from os.path import commonpath
from pathlib import Path

from predictors.errors import InputError
from scenarios.data_settings import DataSettings
from scenarios.readers.ids import natural_order
from scenarios.readers.source import MOST_NAMED, listing

_NO_READINGS = {".md", ".toml", ".pdf", ".html", ".png", ".jpg", ".svg", ".py", ".ipynb", ".model", ".ini"}


def is_clutter(name: str) -> bool:
    """Whether a file is one that systems and editors leave about."""
    parts = Path(name).parts
    return any(part.startswith((".", "~$", "__MACOSX")) for part in parts) or parts[-1] == "Thumbs.db"


def is_document(name: str) -> bool:
    path = Path(name)
    return path.suffix.lower() in _NO_READINGS or path.stem.lower().startswith(
        ("readme", "license", "licence", "notes")
    )


def reading_files(settings: DataSettings, notes: list[str]) -> list[Path]:
    return files_at(settings.reading_places, "readings", [settings.nodes, settings.edges], notes)


def files_at(places: Iterable[str], role: str, passed_over: list[str | None], notes: list[str]) -> list[Path]:
    """Each file once. A folder or a pattern leaves out documents, and the files that are `passed_over`."""
    others = {Path(name).resolve() for name in passed_over if name}
    files: dict[Path, Path] = {}
    for place in map(Path, places):
        found = _matches(place, others)
        if found is None:
            files.setdefault(place.resolve(), place)
            continue
        found = [found[rank] for rank in natural_order([str(path) for path in found])]
        kept = dict.fromkeys(path for path in found if _may_hold_readings(path, others))
        if not kept:
            raise InputError(f"no file of {role} is there", "Check the folder or the pattern", place=place)
        if passed := [path.name for path in found if path not in kept]:
            notes.append(f"{place.name}: not read as {role}: {listing(passed, MOST_NAMED)}.")
        for path in kept:
            files.setdefault(path.resolve(), path)
    return list(files.values())


def _may_hold_readings(path: Path, others: set[Path]) -> bool:
    return path.is_file() and not is_document(path.name) and path.resolve() not in others


def _matches(place: Path, others: set[Path]) -> list[Path] | None:
    """None for a plain file. A folder without readings of its own is searched to any depth."""
    try:
        if place.is_dir():
            found = [path for path in place.iterdir() if not is_clutter(path.name)]
            if any(_may_hold_readings(path, others) for path in found):
                return found
            return [
                path
                for path in place.rglob("*")
                if path.is_file() and not is_clutter(str(path.relative_to(place)))
            ]
        if place.exists() or not glob.has_magic(str(place)):
            return None
        # The folders that lead to a pattern may have brackets in their names.
        root = next(parent for parent in place.parents if parent.is_dir())
        return [path for path in root.glob(str(place.relative_to(root))) if not is_clutter(path.name)]
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot be searched ({error})", "Check the folder or the pattern", place=place
        ) from error


def relative_names(paths: Sequence[Path]) -> list[str]:
    """Each path from the folder that holds them all."""
    folder = commonpath([path.absolute().parent for path in paths])
    return [path.absolute().relative_to(folder).as_posix() for path in paths]


def names_files(value: object) -> bool:
    """Whether an argument is a path or a list of them, and not data in memory."""
    paths = value if isinstance(value, list | tuple) else [value]
    return bool(paths) and all(isinstance(path, str | PathLike) for path in paths)
