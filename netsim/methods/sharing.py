"""Fits and choices that are made once, and then shared by all that have the same inputs.

Each is kept under a digest of its inputs, which must be all that it depends on. A run then gives the same
figures whether it makes a fit or finds one. For a method's fit and choices, `fit_inputs` makes sure of that.
"""

import hashlib
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel
from scipy import sparse

from predictors.arrays import Floats
from predictors.graphs.geometry import Layout

T = TypeVar("T")
Choices = dict[str, list[int]]
"""By key, the place of each chosen value among its candidates. That is small enough to send around."""

_KEPT_NODE_FITS, _KEPT_READINGS = 8000, 10_000_000
"""The latest fits are kept until their nodes come to the first, or the logs that they hold to the second."""


class Fits:
    """What has been fitted and chosen so far. It keeps at least `least` fits, however large they are."""

    def __init__(self, least: int = 0) -> None:
        self.least = least
        self.made = self.reused = 0
        """Counts of the methods' own fits."""
        self.choices: Choices = {}
        self._fits: OrderedDict[str, Any] = OrderedDict()
        self._trials: OrderedDict[str, Any] = OrderedDict()

    def __len__(self) -> int:
        return len(self._fits)

    def fit(self, inputs: Any, log: Floats, make: Callable[[], T]) -> T:
        """A method's fit to a (time, node) log."""
        key = digest(inputs)
        self.reused += key in self._fits
        self.made += key not in self._fits
        room = min(_KEPT_NODE_FITS // log.shape[1], _KEPT_READINGS // log.size)
        return _kept(self._fits, key, max(self.least, room), make)

    def trial(self, inputs: Any, nodes: int, make: Callable[[], T]) -> T:
        """A candidate that is fitted only to be tried."""
        return _kept(self._trials, digest(inputs), _KEPT_NODE_FITS // nodes, make)

    def choice(
        self, inputs: Any, grid: Mapping[str, Sequence[Any]], choose: Callable[[], dict[str, Any]]
    ) -> dict[str, Any]:
        """The value that `choose` takes for each key of the grid."""
        key = digest((inputs, repr(grid)))
        if key not in self.choices:
            chosen = choose()
            self.choices[key] = [values.index(chosen[name]) for name, values in grid.items()]
        return {name: grid[name][place] for name, place in zip(grid, self.choices[key], strict=True)}


class Unshared(Fits):
    """Makes everything anew, which spares a large network the digests."""

    def fit(self, inputs: Any, log: Floats, make: Callable[[], T]) -> T:
        return make()

    def trial(self, inputs: Any, nodes: int, make: Callable[[], T]) -> T:
        return make()

    def choice(
        self, inputs: Any, grid: Mapping[str, Sequence[Any]], choose: Callable[[], dict[str, Any]]
    ) -> dict[str, Any]:
        chosen = choose()
        return {name: chosen[name] for name in grid}


def fits_for(nodes: int) -> Fits:
    """For the methods of one run."""
    return Fits() if nodes <= _KEPT_NODE_FITS else Unshared()


def _kept(latest: OrderedDict[str, Any], key: str, room: int, make: Callable[[], T]) -> T:
    value: T = latest.pop(key) if key in latest else make()
    latest[key] = value
    while len(latest) > room:
        latest.popitem(last=False)
    return value


def digest(inputs: Any) -> str:
    hashed = hashlib.sha256()
    for part in _contents(inputs):
        hashed.update(len(part).to_bytes(8))
        hashed.update(part)
    return hashed.hexdigest()


def _contents(value: Any) -> Iterator[bytes | memoryview]:
    """All that a value holds. A kind that is not listed is refused, so that nothing is passed over."""
    yield type(value).__name__.encode()
    parts: Iterable[Any] = ()
    if isinstance(value, str | Real | None):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape}".encode()
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    elif isinstance(value, BaseModel):
        yield value.model_dump_json().encode()
    elif isinstance(value, sparse.csr_array):
        parts = value.indptr, value.indices, value.data
    elif isinstance(value, Layout):
        parts = vars(value).values()
    elif is_dataclass(value):
        parts = (getattr(value, field.name) for field in fields(value) if field.compare)
    elif isinstance(value, Sequence | pd.Index):
        parts = len(value), *value
    else:
        raise TypeError(f"A fit's key cannot hold a {type(value).__name__}.")
    for part in parts:
        yield from _contents(part)
