"""One record for each node, stored column by column so that a million nodes need no million objects.

A record is a frozen dataclass, and `Records` holds a column for each of its fields. An agent is handed
`records[address]`. Code that works on all nodes at once reads the columns. The set-up cost, the firmware
file and the model file need no knowledge of any one kind of record.

A column's `sent` is how many values a central fit must send for it: once for all nodes in a shared column,
and otherwise to each node. By default that is all of them; 0 is for what a node knows by itself.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from predictors.arrays import Floats, Ints

Record = TypeVar("Record", covariant=True)


@dataclass(frozen=True, eq=False)
class Shared:
    """A fitted array that is the same on every node."""

    values: NDArray[Any]
    sent: float | None = None


@dataclass(frozen=True, eq=False)
class PerNode:
    """Arrays of one shape, as (node, …). A single row stands for all nodes, and is sent as if shared."""

    values: NDArray[Any]
    sent: float | None = None


@dataclass(frozen=True, eq=False)
class Ragged:
    """Arrays of different lengths, node after node. Node i has `values[starts[i] : starts[i + 1]]`."""

    values: NDArray[Any]
    starts: Ints
    sent: float | Floats | Ints | None = None
    addresses: bool = False
    """Whether the values are the numbers of nodes."""
    rows: Ints | None = None
    """If each node's values form a matrix, its number of rows."""

    @classmethod
    def of(cls, arrays: Sequence[NDArray[Any]], **options: Any) -> Self:
        """From one vector or one matrix for each node."""
        rows = np.array([len(array) for array in arrays]) if arrays[0].ndim == 2 else None
        starts = np.r_[0, np.cumsum([array.size for array in arrays])]
        return cls(np.concatenate([array.ravel() for array in arrays]), starts, rows=rows, **options)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @property
    def owners(self) -> Ints:
        """The node that each value belongs to."""
        return np.repeat(np.arange(len(self.starts) - 1), self.sizes)

    def __getitem__(self, node: int) -> NDArray[Any]:
        own = self.values[self.starts[node] : self.starts[node + 1]]
        return own if self.rows is None else own.reshape(self.rows[node], len(own) // max(self.rows[node], 1))

    def places(self, order: Ints) -> tuple[Ints, Ints]:
        """With the nodes in this order: the new `starts`, and where each value now stands."""
        sizes = self.sizes[order]
        starts = np.r_[0, np.cumsum(sizes)]
        return starts, np.arange(starts[-1]) + np.repeat(self.starts[order] - starts[:-1], sizes)

    def renumbered(self, order: Ints) -> "Ragged":
        starts, places = self.places(order)
        values, rows = self.values[places], None if self.rows is None else self.rows[order]
        if self.addresses:
            values = np.argsort(order).astype(values.dtype)[values]
        return Ragged(values, starts, 0, self.addresses, rows)

    def sums(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each node's sum of `values`, which has an entry for each of this column's."""
        running = np.concatenate([[0], np.cumsum(values)])
        sums: NDArray[Any] = running[self.starts[1:]] - running[self.starts[:-1]]
        return sums


@dataclass(frozen=True, eq=False)
class Records(Generic[Record]):
    """The records of all nodes. A column is `Shared`, `PerNode`, `Ragged`, `Records`, or a plain setting."""

    kind: type[Record]
    nodes: int
    columns: Mapping[str, Any]

    def __getitem__(self, node: int) -> Record:
        return self.kind(**{name: entry_of(column, node) for name, column in self.columns.items()})

    def with_columns(self, **columns: Any) -> Self:
        return replace(self, columns={**self.columns, **columns})

    def ragged(self, name: str) -> Ragged:
        column: Ragged = self.columns[name]
        return column

    def array(self, name: str) -> NDArray[Any]:
        """All values of a column."""
        values: NDArray[Any] = self.columns[name].values
        return values

    def values_to_send(self) -> tuple[float, Floats]:
        """How many fitted values all nodes share, and how many more each needs for itself."""
        shared, own = 0.0, np.zeros(self.nodes)
        for column in self.columns.values():
            if isinstance(column, Records):
                inner_shared, inner_own = column.values_to_send()
                shared, own = shared + inner_shared, own + inner_own
            elif isinstance(column, Ragged):
                own += column.sizes if column.sent is None else column.sent
            elif isinstance(column, PerNode) and len(column.values) == self.nodes:
                own += column.values[0].size if column.sent is None else column.sent
            elif isinstance(column, PerNode | Shared):
                shared += column.values.size if column.sent is None else column.sent
        return shared, own

    def renumbered(self, order: Ints) -> Self:
        """The same records with node `order[k]` as node k. Each node's neighbours keep their order."""
        return replace(
            self, columns={name: _renumbered(column, order) for name, column in self.columns.items()}
        )


def entry_of(column: Any, node: int) -> Any:
    if isinstance(column, Records | Ragged):
        return column[node]
    if isinstance(column, PerNode):
        own = column.values[node % len(column.values)]
        return own.item() if isinstance(own, np.generic) else own
    return column.values if isinstance(column, Shared) else column


def _renumbered(column: Any, order: Ints) -> Any:
    if isinstance(column, Records | Ragged):
        return column.renumbered(order)
    if isinstance(column, PerNode) and len(column.values) > 1:
        return PerNode(column.values[order])
    return column
