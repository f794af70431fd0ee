"""The sub-graph filter as a model, and all nodes' filters at once."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import ClassVar

import numpy as np

from predictors.arrays import Bools, Floats, Ints
from predictors.compiled import kernel
from predictors.errors import InputError
from predictors.graphs.graph import Graph
from predictors.model import Model, Training, require_count, require_number
from predictors.records import PerNode, Ragged, Records
from predictors.subgraph.filter import MOST_AGES, FilterRecord, filter_step
from predictors.subgraph.fit import NodeFit, choose_members, fit_scaled
from predictors.threads import one_blas_thread

_MOST_STATES = 400
_MOST_VALUES = 400_000_000


@dataclass(eq=False)
class SubgraphKalman(Model):
    """Each node runs a Kalman filter on a stable VAR of itself and up to `members` nodes near it.

    The state is `lags` successive values of a vector of length `rank`: the node's own value, and the leading
    components of what its members add. `penalty` pulls the VAR toward a scalar AR for each component.
    With `relays`, members may be several hops away. `samplers` marks the nodes that ever take a reading,
    and `noise_std` is their noise, in the fitted readings too.
    """

    lags: int = 2
    rank: int = 8
    penalty: float = 300.0
    _: KW_ONLY
    members: int = 24
    relays: bool = True
    noise_std: float = 0.0
    samplers: Bools | None = field(default=None, repr=False)

    record: ClassVar[type] = FilterRecord

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, least in (("lags", 1), ("rank", 1), ("members", 0)):
            require_count(name, getattr(self, name), least)
        require_number("penalty", self.penalty)
        require_number("noise_std", self.noise_std)
        if not isinstance(self.relays, bool):
            raise InputError(f"relays is {self.relays!r}", "give true or false")

    @property
    def memory(self) -> int:
        """The filter never quite forgets, but a few times its lags are enough for it to settle."""
        return self.lags + 10

    @property
    def least_samples(self) -> int:
        return 2 * self.lags + 4

    def check_size(self, nodes: int) -> None:
        states = self.lags * min(self.rank, self.members + 1, nodes)
        if states > _MOST_STATES or nodes * states**2 > _MOST_VALUES:
            raise InputError(
                f"Filters of {states:,} states are too large for {nodes:,} nodes", "lower rank or lags"
            )

    def _fit(self, training: Training) -> None:
        self.filters_ = self.fit_filters(training.anomalies, training.graph)

    @one_blas_thread()
    def fit_filters(self, anomalies: Floats, graph: Graph) -> Records[FilterRecord]:
        """Each node's record, from anomalies without gaps. `graph` says whom each node hears."""
        samplers = np.ones(graph.nodes, dtype=bool) if self.samplers is None else self.samplers
        # A reading must arrive while its lag is still in the state.
        hops = 1 + min(self.lags, MOST_AGES) * self.relays
        members = choose_members(graph, anomalies, samplers, hops, self.members)
        series = np.ascontiguousarray(anomalies.T)
        return as_filters(members, [self.fit_node(series[own].T) for own in members], self.relays)

    def fit_node(self, anomalies: Floats) -> NodeFit:
        """From the (time, member) anomalies of one node's members."""
        spreads = np.sqrt(np.mean(anomalies**2, axis=0))
        spreads = np.maximum(spreads, 0.1 * spreads.mean() or 1e-9)
        fit = fit_scaled(
            anomalies / spreads, (self.noise_std / spreads) ** 2, self.rank, self.lags, self.penalty
        )
        return fit._replace(
            observation=fit.observation * spreads[:, None],
            observation_noise=fit.observation_noise * spreads**2,
        )

    def start(self) -> "SubgraphRun":
        return SubgraphRun(self.filters_)


def as_filters(members: Sequence[Ints], fits: Sequence[NodeFit], relays: bool) -> Records[FilterRecord]:
    # An address is a quarter as long as a coefficient, and a symmetric matrix is sent as its upper half.
    columns = {
        "members": Ragged.of(members, sent=np.array([len(own) / 4 for own in members]), addresses=True)
    }
    for name, arrays in zip(NodeFit._fields, zip(*fits, strict=True), strict=True):
        halves = np.array([len(array) * (len(array) + 1) // 2 for array in arrays])
        columns[name] = Ragged.of(arrays, sent=halves if name in ("process_noise", "prior") else None)
    return Records(FilterRecord, len(members), {**columns, "relays": PerNode(np.array([relays]), sent=0)})


class SubgraphTracker:
    """Every node's filter at once. Without a `relay`, each has all its members' readings without delay."""

    def __init__(
        self, filters: Records[FilterRecord], relay: Callable[[Floats], Floats] | None = None
    ) -> None:
        self._filters, self._members = filters, filters.ragged("members")
        self._relay = relay or (lambda readings: readings[self._members.values, None])
        columns = [filters.ragged(name) for name in NodeFit._fields]
        self._values, self._starts = tuple(c.values for c in columns), np.array([c.starts for c in columns])
        self._errors, prior = columns[-1].values.copy(), columns[-1]
        self._sizes = np.sqrt(prior.sizes).round().astype(np.int64)
        self._states = np.zeros((filters.nodes, self._sizes.max()))
        self._readouts = np.zeros((0, *self._states.shape))
        self.flops, self.step_flops = 0, np.zeros(filters.nodes, dtype=np.int64)
        """The second is each node's, in its filter's last step."""

    @property
    def state_values(self) -> int:
        return sum(self._filters[node].held_values for node in range(self._filters.nodes))

    def update(self, prior: Floats, readings: Floats) -> Floats:
        """The present on every node. `prior` is ignored, as each filter makes its own."""
        arrivals = self._relay(readings)
        _step_all(
            self._values,
            self._starts,
            self._members.starts,
            self._sizes,
            self._states,
            self._errors,
            arrivals,
            self.step_flops,
        )
        self.flops += int(self.step_flops.sum())
        present: Floats = self._read(0, 1)[0]
        return present

    def _read(self, first: int, last: int) -> Floats:
        """(steps ahead, node), from `first` steps ahead to before `last`."""
        if len(self._readouts) < last:
            self._readouts = np.zeros((last, *self._states.shape))
            for node, size in enumerate(self._sizes):
                self._readouts[:, node, :size] = self._filters[node].readout(last - 1)
        self.flops += 2 * (last - first) * int(self._sizes.sum())
        values: Floats = np.einsum("hns,ns->hn", self._readouts[first:last], self._states)
        return values


class SubgraphRun(SubgraphTracker):
    """A `Forecaster` that is its own tracker."""

    def observe(self, anomalies: Floats) -> None:
        self.update(anomalies, anomalies)

    def observe_estimates(self, anomalies: Floats, readings: Floats) -> None:
        self.update(anomalies, readings)

    def forecast(self, horizon: int) -> Floats:
        return self._read(1, horizon + 1)


@kernel
def _step_all(
    values: tuple[Floats, ...], starts: Ints, members: Ints, sizes: Ints, states: Floats, errors: Floats,
    arrivals: Floats, flops: Ints,
) -> None:  # fmt: skip
    for node, size in enumerate(sizes):
        low, high = starts[:, node], starts[:, node + 1]
        transition = values[2][low[2] : high[2]].reshape(-1, size)
        rank = len(transition)
        flops[node] = filter_step(
            transition,
            values[3][low[3] : high[3]].reshape(rank, rank),
            values[0][low[0] : high[0]].reshape(-1, rank),
            values[1][low[1] : high[1]],
            states[node, :size],
            errors[low[4] : high[4]].reshape(size, size),
            arrivals[members[node] : members[node + 1]],
        )
