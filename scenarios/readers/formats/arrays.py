"""NumPy and MATLAB files, and finding labels among named arrays. Nothing is ever unpickled."""

import io
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from scenarios.messages import override
from scenarios.readers.formats.parts import named
from scenarios.readers.source import Source, check_bytes

Variables = dict[str, Any]
"""Dense or sparse arrays by name. `NAME:units` holds the unit of `NAME`, where the file states one."""
ID_NAMES = r"ids?|(?:node|station|sensor)_?(?:id|name|code)s?|nodes?|stations?|sensors?|names|columns"


def read_numpy(source: Source, data: bytes, role: str) -> Variables:
    with source.decoding("npy or npz"):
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
                "holds Python objects, which could run code when loaded",
                "Save numbers as float and ids as str",
            ) from error


def read_matlab(source: Source, data: bytes, role: str) -> Variables:
    from scipy.io import loadmat, whosmat

    with source.decoding("mat"):
        dense = [shape for _, shape, kind in whosmat(io.BytesIO(data)) if kind not in ("sparse", "logical")]
        check_bytes(source.path, sum(8 * int(np.prod(shape)) for shape in dense))
        return dict(_fields(loadmat(io.BytesIO(data))))


def _fields(stored: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A struct's fields go by names like `G.W`."""
    for name, value in stored.items():
        if name.startswith("__") or not hasattr(value, "dtype"):
            continue
        if value.dtype.names and value.size == 1:
            yield from _fields(
                {field: value[field].item() for field in value.dtype.names}, f"{prefix}{name}."
            )
        else:
            yield prefix + name, value


def matrices(variables: Variables, most_axes: int = 2) -> Variables:
    """The numeric arrays with at least two axes, without MATLAB's scalars."""
    return {
        name: value
        for name, value in variables.items()
        if 2 <= value.ndim <= most_axes
        and value.dtype.kind in "biuf"
        and (value.shape != (1, 1) or len(variables) == 1)
    }


def beside(variables: Variables, name: str) -> Variables:
    """The same, with those in the group of `name` first, so that their labels are found first."""
    group = re.sub(r"[^./]*$", "", name)
    return dict(sorted(variables.items(), key=lambda item: not item[0].startswith(group)))


def find_vector(variables: Variables, names: str) -> Any:
    """The first vector whose name matches, flat; or None."""
    for name in named(variables, names):
        if isinstance(value := variables[name], np.ndarray) and value.size == max(value.shape, default=0):
            return value.ravel()
    return None


def find_labels(variables: Variables, names: str) -> list[str] | None:
    """The vector whose name matches `names`, as text."""
    if (vector := find_vector(variables, names)) is None:
        return None
    # MATLAB wraps each text of a cell array in an array, and has only doubles for ids.
    items = (np.ravel(item)[0] if np.size(item) else "" for item in vector)
    texts = (item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in items)
    return [text.strip().removesuffix(".0") for text in texts]


def find_ids(source: Source, variables: Variables, count: int) -> list[str] | None:
    """The ids stored beside a matrix with `count` nodes, if any."""
    ids = find_labels(variables, "ids") or find_labels(variables, ID_NAMES)
    if ids is not None and not len(set(ids)) == len(ids) == count:
        turn = f" If a row of readings is a node, use {override({'data.transpose': True})}"
        raise source.error(
            f"has {len(set(ids)):,} distinct ids for {count:,} nodes", f"Give each one id.{turn}"
        )
    return ids
