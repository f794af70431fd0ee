"""NumPy and MATLAB files. Nothing in them is ever unpickled."""

import io
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from scenarios.readers.source import Source, check_bytes, listing

Variables = dict[str, Any]


def _read_numpy(source: Source, data: bytes) -> Variables:
    try:
        stored = np.load(io.BytesIO(data), allow_pickle=False)
        if isinstance(stored, np.ndarray):
            return {"array": stored}
        if {"format", "shape", "data"} <= set(stored):
            return {"array": sparse.load_npz(io.BytesIO(data))}
        return dict(stored)
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        raise source.error(
            "holds Python objects, which could run code when loaded. Save numbers as float and ids as str."
        ) from error


def _read_matlab(source: Source, data: bytes) -> Variables:
    from scipy.io import loadmat, whosmat

    dense = [shape for _, shape, kind in whosmat(io.BytesIO(data)) if kind not in ("sparse", "logical")]
    check_bytes(source.path, sum(8 * int(np.prod(shape)) for shape in dense))
    return {name: value for name, value in loadmat(io.BytesIO(data)).items() if not name.startswith("__")}


ARRAY_FORMATS = {"npy": _read_numpy, "npz": _read_numpy, "mat": _read_matlab}


def read_variables(source: Source, form: str, data: bytes) -> Variables:
    with source.decoding(form):
        return ARRAY_FORMATS[form](source, data)


def choose_matrix(
    source: Source, variables: Variables, names: str, fits: Callable[[int, int], bool], cure: str
) -> Any:
    """The numeric matrix whose name matches `names`, or else the only one whose shape `fits`."""
    matrices = [name for name, value in variables.items() if value.ndim == 2 and value.dtype.kind in "biuf"]
    found = [name for name in matrices if re.fullmatch(names, name, re.IGNORECASE)]
    found = found or [name for name in matrices if fits(*variables[name].shape)]
    if len(found) != 1:
        shapes = listing((f"{name} {value.shape}" for name, value in variables.items()), 10)
        raise source.error(f"holds {shapes or 'nothing'}. {cure}")
    if len(variables) > 1:
        source.note(f"read the variable {found[0]!r}.")
    return variables[found[0]]


def find_labels(variables: Variables, names: str) -> list[str] | None:
    """The vector whose name matches `names`, as text."""
    for name, value in variables.items():
        if re.fullmatch(names, name, re.IGNORECASE) and value.size == max(value.shape, default=0):
            # MATLAB wraps each text of a cell array in an array, and has only doubles for ids.
            items = (np.ravel(item)[0] if np.size(item) else "" for item in np.ravel(value))
            return [str(item).strip().removesuffix(".0") for item in items]
    return None


def find_ids(source: Source, variables: Variables, count: int) -> list[str] | None:
    """The ids stored beside a matrix with `count` nodes, if any."""
    ids = find_labels(variables, r"ids?|node_?ids?|nodes|stations|sensors|names|columns")
    if ids is not None and not len(set(ids)) == len(ids) == count:
        turn = " If a row of readings is a node, use --set data.transpose=true."
        raise source.error(f"has {len(set(ids)):,} distinct ids for {count:,} nodes. Give each one id.{turn}")
    return ids
