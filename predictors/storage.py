"""Fitted models on disk: a zip of `model.json` and NumPy arrays, with no pickle and so no code.

A model's settings are its dataclass fields, and what it learned is its attributes that end in an underscore.
Those names are thus part of the format: to change one, raise `MODEL_FORMAT` and translate on reading.
"""

import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from predictors.arma.gvarma import GVARMA
from predictors.arma.model import ARMA
from predictors.baseline import Baseline
from predictors.errors import InputError, too_new
from predictors.gpvar.model import GPVAR, RGPVAR
from predictors.graphs.graph import Graph
from predictors.model import Model, require_count
from predictors.rivals.adaptive import LMS, RLS
from predictors.rivals.persistence import Persistence
from predictors.rivals.var import VAR

MODEL_FORMAT = 1
_HEADER = "model.json"
_KINDS: dict[str, type[Model]] = {
    kind.__name__.lower(): kind for kind in (GPVAR, RGPVAR, GVARMA, ARMA, VAR, LMS, RLS, Persistence)
}
_GRAPH_PARTS = ("data", "indices", "indptr")
_SIGNS_OF_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, MemoryError),
    *(ValueError, LookupError, TypeError, AttributeError),
)


@dataclass(frozen=True, eq=False)
class Stored:
    """A fitted model, and whatever its owner keeps with it."""

    model: Model
    about: Mapping[str, Any] = field(default_factory=dict)
    """Anything that JSON holds."""
    extras: Mapping[str, NDArray[Any]] = field(default_factory=dict)


def write_model(path: Path, stored: Stored) -> None:
    """The same model always gives the same bytes."""
    model, kind = stored.model, type(stored.model).__name__.lower()
    if _KINDS.get(kind) is not type(model) or not hasattr(model, "baseline_"):
        raise InputError(f"Only a fitted model of the kinds {', '.join(_KINDS)} can be stored.")
    learned = {name[:-1]: value for name, value in vars(model).items() if name.endswith("_")}
    adjacency, baseline = learned.pop("graph").adjacency, learned.pop("baseline")
    arrays = {
        "baseline": baseline.coefficients,
        **{f"graph/{part}": getattr(adjacency, part) for part in _GRAPH_PARTS},
        **{f"learned/{name}": value for name, value in learned.items() if isinstance(value, np.ndarray)},
        **{f"extras/{name}": value for name, value in stored.extras.items()},
    }
    header = {
        "format": MODEL_FORMAT,
        "kind": kind,
        # A channel shapes the fit and nothing after it.
        "settings": {
            key.name: getattr(model, key.name) for key in fields(model) if key.init and key.name != "channel"
        },
        "learned": {name: value for name, value in learned.items() if not isinstance(value, np.ndarray)},
        "about": stored.about,
    }
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1, default=lambda value: value.tolist())
        )
        for name, values in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as file:
                np.lib.format.write_array(file, values, allow_pickle=False)


def read_model(path: Path) -> Stored:
    """Raises `InputError` for a file that is missing, damaged, newer or something else."""
    if not path.is_file():
        raise InputError(f"{path}: no such model file; netsim fit writes one.")
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read(_HEADER))
            if header["format"] <= MODEL_FORMAT:
                return _restored(header, _arrays(archive))
    except PermissionError:
        raise InputError(f"{path}: cannot be read; check its permissions.") from None
    except _SIGNS_OF_DAMAGE:
        raise damaged_model(path) from None
    raise too_new(path, header["format"])


def damaged_model(path: Path) -> InputError:
    return InputError(f"{path}: damaged, or not a model file; restore it or run netsim fit again.")


def _arrays(archive: zipfile.ZipFile) -> dict[str, NDArray[Any]]:
    arrays = {}
    for name in archive.namelist():
        if name.endswith(".npy"):
            with archive.open(name) as file:
                arrays[name.removesuffix(".npy")] = np.lib.format.read_array(file, allow_pickle=False)
                file.read()  # the checksum is compared at the end
    return arrays


def _under(folder: str, arrays: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    return {name.removeprefix(folder): values for name, values in arrays.items() if name.startswith(folder)}


def _tuples(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: tuple(value) if isinstance(value, list) and name != "labels" else value
        for name, value in values.items()
    }


def _restored(header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> Stored:
    model = _KINDS[header["kind"]](**_tuples(header["settings"]))
    vars(model).update(
        {
            f"{name}_": value
            for name, value in (_tuples(header["learned"]) | _under("learned/", arrays)).items()
        }
    )
    nodes = arrays["baseline"].shape[1]
    adjacency = sparse.csr_array(
        tuple(arrays[f"graph/{part}"] for part in _GRAPH_PARTS), shape=(nodes, nodes)
    )
    adjacency.check_format()
    model.graph_ = Graph(adjacency)
    model.baseline_ = Baseline(arrays["baseline"], None if model.season is None else float(model.season))
    require_count("samples", model.samples_, least=1)
    # One forecast shows that the parts fit together.
    if not np.isfinite(model.forecast(np.ones((1, nodes)), start=0)).all():
        raise ValueError("a coefficient is not finite")
    return Stored(model, header["about"], _under("extras/", arrays))
