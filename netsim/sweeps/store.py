"""A sweep's folder: sweep.json, and a file in runs/ for each finished run."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock, Timeout

from netsim.files import replacing
from netsim.sweeps.records import SWEEP_FORMAT, Manifest, Run
from predictors import InputError
from predictors.errors import too_new, unreadable
from scenarios.messages import flag

MANIFEST = "sweep.json"
RUNS_CSV, MEANS_CSV, RESULTS_JSON, REPORT = DERIVED = ("runs.csv", "means.csv", "results.json", "report.html")
_Stored = TypeVar("_Stored", Manifest, Run)


class DamagedError(InputError):
    """A stored file is not what was written."""


@contextmanager
def locked(
    folder: Path, kind: str = "sweep", marker: str = MANIFEST, derived: Sequence[str] = DERIVED
) -> Iterator[None]:
    """Keep other sweeps and plans out of the folder. The system drops the lock when its holder dies.

    `derived` files are replaced only where the file `marker` shows that they are of the same kind of work.
    """
    lock = FileLock(folder / ".sweep.lock", timeout=0)
    try:
        for name in () if (folder / marker).exists() else derived:
            if (folder / name).exists():
                raise InputError(
                    f"holds a {name} that is not a {kind}'s", f"choose another {flag('out')}", place=folder
                )
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"another {kind} is writing here", f"wait, or choose another {flag('out')}", place=folder
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot be written ({error.strerror})", f"choose another {flag('out')}", place=folder
        ) from None
    try:
        for pattern in ("runs/.*.json.*.draft", *(f".{name}.*.draft" for name in (marker, *derived))):
            for draft in folder.glob(pattern):
                draft.unlink()
        yield
    finally:
        lock.release()


def read_manifest(path: Path) -> Manifest:
    manifest = _read(path, Manifest)
    if manifest is None:
        raise InputError("no such file", "name a folder that netsim sweep wrote", place=path)
    return manifest


def read_run(folder: Path, run_id: str) -> Run | None:
    """None if it has not been done."""
    path = _run_path(folder, run_id)
    run = _read(path, Run)
    if run and run.id != run_id:
        raise DamagedError("is not the run that its name says", "run the sweep again to redo it", place=path)
    return run


def write_run(folder: Path, run: Run) -> None:
    _write(_run_path(folder, run.id), run)


def begin(folder: Path, manifest: Manifest) -> str | None:
    """Make `manifest` the folder's. If that leaves stored runs out, the old one is kept, and this says so."""
    path, notice = folder / MANIFEST, None
    earlier = _read(path, Manifest)
    if earlier == manifest:
        return None
    dropped = earlier.run_ids - manifest.run_ids if earlier else set()
    left_out = [run for run in dropped if _run_path(folder, run).exists()]
    if earlier and left_out:
        kept = next(file for number in count(1) if not (file := folder / f"sweep.{number}.json").exists())
        _write(kept, earlier)
        notice = (
            f"Changed since the sweep stored here: {', '.join(_changes(earlier, manifest))}. "
            f"Stored runs that no longer apply: {len(left_out):,}; they stay in runs/, listed in {kept.name}."
        )
    # Tables of the earlier sweep must not pass for this one's, should it be stopped.
    for name in DERIVED:
        (folder / name).unlink(missing_ok=True)
    _write(path, manifest)
    return notice


def _changes(earlier: Manifest, now: Manifest) -> list[str]:
    before, after = (
        dict(_flat(manifest.scenario)) | {"seed": manifest.seeds} | manifest.vary
        for manifest in (earlier, now)
    )
    changes = [key for key in before | after if before.get(key) != after.get(key)]
    changes += [
        f"the content of {name}"
        for name, digest in now.inputs.items()
        if earlier.inputs.get(name, digest) != digest
    ]
    if earlier.version != now.version:
        changes.append(f"the release, from {earlier.version} to {now.version}")
    return changes or ["the data"]


def _flat(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        yield from _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def _run_path(folder: Path, run_id: str) -> Path:
    return folder / "runs" / f"{run_id}.json"


def _write(path: Path, record: Manifest | Run) -> None:
    with replacing(path) as draft:
        draft.write_text(
            record.model_dump_json(indent=1, exclude={"choices", "compiling"}) + "\n", encoding="utf-8"
        )


def _read(path: Path, kind: type[_Stored]) -> _Stored | None:
    try:
        table = json.loads(path.read_bytes())
        found = table["format"]
        if found <= SWEEP_FORMAT:
            return kind.model_validate(table)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise unreadable(path, error) from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise DamagedError(
            "damaged, or not a sweep's",
            "move it away and run the sweep again, which keeps every sound run",
            place=path,
        ) from None
    raise too_new(path, found)
