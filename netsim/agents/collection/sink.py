"""The root of a collection tree: it fills in what did not arrive, forecasts, and sends the forecasts back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from netsim.agents.base import Node
from netsim.agents.collection.relay import RETURN, RelayAgent, RelayRecord
from netsim.agents.collection.router import Router
from netsim.frames import Port
from predictors.arrays import Floats
from predictors.baseline import Baseline
from predictors.trackers.follower import Follower


@dataclass(frozen=True, slots=True)
class CentralModel:
    """The model and tracker that run on the sink node."""

    follower: Follower
    baseline: Baseline
    members: Sequence[int]
    """The nodes that it forecasts for."""
    oracle: Callable[[int], Floats] | None
    """Under observed history only: the true anomalies at a step. It uses those of the nodes it heard."""


class SinkAgent(RelayAgent):
    """A relay with no parent, which forecasts when it has collected."""

    def __init__(
        self, node: Node, port: Port, record: RelayRecord, router: Router | None, central: CentralModel
    ) -> None:
        super().__init__(node, port, record, router)
        self._central = central
        self._arrived = np.full(central.baseline.coefficients.shape[1], np.nan)

    def on_step(self, step: int, reading: float | None) -> None:
        self._arrived[:] = np.nan
        super().on_step(step, reading)

    def _take(self, origin: int, anomaly: float | None) -> None:
        self._step.seen.add(origin)
        if anomaly is not None:
            self._arrived[origin] = anomaly

    def _end_collection(self) -> None:
        central = self._central
        revealed = None
        if central.oracle is not None:
            revealed, heard_from = np.full_like(self._arrived, np.nan), list(self._step.seen)
            revealed[heard_from] = central.oracle(self._step.number)[heard_from]
        spent = central.follower.flops
        present, forecasts = central.follower.step(self._arrived.copy(), revealed)
        for phase, flops in central.follower.flops.items():
            if flops > spent[phase]:
                self.port.count_flops(phase, self._own_share(flops - spent[phase]))
        if not self._timetable.returned_values:
            levels = central.baseline.at(self._step.number, len(forecasts) + 1)
            values = np.vstack([self._arrived + levels[0], present + levels[0], forecasts + levels[1:]])
            for member in central.members:
                reading, now, *ahead = values[:, member].tolist()
                self.port.publish(ahead, now, member, reading=reading)
            self._linger()
            return
        self.port.listen(RETURN)
        records = np.vstack([forecasts, present])[: self._timetable.returned_values].T.tolist()
        # The largest branch has the furthest to go, so it is served first.
        branches: dict[int, list[int]] = {}
        for origin, child in self._via.items():
            branches.setdefault(child, []).append(origin)
        for branch in ([self.node.address], *sorted(branches.values(), key=len, reverse=True)):
            for origin in branch:
                self._pass_down(origin, records[origin], 0)
        self._end_return(0)

    def _own_share(self, amount: int) -> int:
        """One model covers all parts of a split network, and each sink needs only its own part of it."""
        return amount * len(self._central.members) // len(self._arrived)

    def state_values(self) -> dict[str, int]:
        held = self._central.follower.state_values
        return super().state_values() | {phase: self._own_share(held[phase]) for phase in held if held[phase]}
