"""The work of a collection tree's root: it fills in what did not arrive, and forecasts for every node."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from netsim.agents.collection.reporter import COLLECT, DualPrediction
from netsim.agents.collection.timetable import Timetable
from netsim.frames import Port
from predictors.arrays import Floats
from predictors.baseline import Baseline
from predictors.dual_prediction import Copies
from predictors.trackers.follower import Follower


@dataclass(frozen=True, slots=True)
class CentralModel:
    """The model and tracker that a sink or its standby holds."""

    start: Callable[[], Follower]
    """Makes a follower that knows no past."""
    recalled: Follower | None
    """One that knows the steps before the simulation, which only the first sink has, until it crashes."""
    is_standby: bool
    memory: int
    baseline: Baseline
    members: Sequence[int]
    """The nodes that it forecasts for."""
    dual: DualPrediction | None
    oracle: Callable[[int], Floats] | None
    """Under observed history only: the true anomalies at a step. It uses those of the nodes it heard."""


class Sink:
    """Runs the model at each turn in which its node is the root."""

    def __init__(self, port: Port, horizon: int, timetable: Timetable, central: CentralModel) -> None:
        self._port, self._horizon, self._timetable, self._central = port, horizon, timetable, central
        self._nodes: int = central.baseline.coefficients.shape[1]
        self._follower, self._is_cold = central.recalled or central.start(), central.recalled is None
        self._copies = Copies(central.dual.coefficients) if central.dual else None
        self._step: int | None = None
        self._forecasts, self._members, self._reports = np.empty((0, self._nodes)), central.members, 0
        self._records: list[list[float]] = []
        self._before: tuple[Follower, Copies | None, bool] | None = None

    def forecast(
        self, step: int, reports: Mapping[int, Sequence[float]], more_may_follow: bool
    ) -> list[list[float]]:
        """From the reports of the nodes heard. Returns what each node is to get back, if anything is.

        If more reports do follow in the same step, the work is done again from where it began.
        """
        central, batch = self._central, self._timetable.batch
        if self._step == step:
            if self._before is None or len(reports) == self._reports:
                return self._records
            self._follower, self._copies, self._is_cold = self._before
        elif self._step not in (None, step - batch):
            # A standby has had no readings since it was last the root.
            self._follower, self._is_cold = central.start(), True
            self._copies = Copies(central.dual.coefficients) if central.dual else None
        self._before = deepcopy((self._follower, self._copies, self._is_cold)) if more_may_follow else None
        # A standby cannot tell whether the sink still serves the nodes that it does not hear.
        self._members, self._reports = list(reports) if central.is_standby else central.members, len(reports)
        rows, sent = np.full((batch, self._nodes), np.nan), np.zeros(self._nodes, dtype=bool)
        for origin, values in reports.items():
            if values:
                rows[:, origin], sent[origin] = values, True
        arrived, tolerances, spent = rows[-1].copy(), None, self._follower.flops
        if central.dual and self._copies:
            rows[0], tolerances = self._copies.advance(sent, rows[0]), central.dual.threshold * ~sent
            self._port.count_flops(COLLECT, self._own_share(2 * central.dual.coefficients.size))
        # With no past, the first readings are a better guess at it than the means are.
        for _ in range(central.memory * self._is_cold):
            self._follower.step(rows[0].copy(), horizon=1)
        for taken, row in enumerate(rows, step - batch + 1):
            horizon = self._horizon + batch - 1 if taken == step else 1
            present, self._forecasts = self._follower.step(
                row, self._revealed(taken, reports), horizon, tolerances
            )
        self._step, self._is_cold = step, False
        for phase, flops in self._follower.flops.items():
            if flops > spent[phase]:
                self._port.count_flops(phase, self._own_share(flops - spent[phase]))
        if returned := self._timetable.returned_values:
            self._records = np.vstack([self._forecasts, present])[:returned].T.tolist()
        else:
            self._publish(step, arrived, present)
        return self._records

    def _revealed(self, step: int, reports: Mapping[int, Sequence[float]]) -> Floats | None:
        if self._central.oracle is None:
            return None
        revealed = np.full(self._nodes, np.nan)
        revealed[list(reports)] = self._central.oracle(step)[list(reports)]
        return revealed

    def go_without(self, step: int) -> None:
        """Between batches, a sink that keeps its forecasts publishes those that it has."""
        if (
            self._step is not None
            and step - self._step < self._timetable.batch
            and not self._timetable.returned_values
        ):
            self._publish(step, *np.full((2, self._nodes), np.nan))

    def _publish(self, step: int, readings: Floats, present: Floats) -> None:
        assert self._step is not None
        ahead, levels = (
            self._forecasts[step - self._step :][: self._horizon],
            self._central.baseline.at(step, self._horizon + 1),
        )
        values = np.vstack([readings + levels[0], present + levels[0], ahead + levels[1:]])
        for member in self._members:
            reading, now, *forecasts = values[:, member].tolist()
            self._port.publish(forecasts, now, member, reading=reading)

    def _own_share(self, amount: int) -> int:
        """One model covers all parts of a split network, and each sink needs only its own part of it."""
        return amount * len(self._central.members) // self._nodes

    def state_values(self) -> dict[str, int]:
        dual = self._central.dual
        held = self._follower.state_values | {
            COLLECT: 2 * dual.coefficients.size + self._nodes if dual else 0
        }
        return {
            phase: self._own_share(values) * (2 if self._before else 1)
            for phase, values in held.items()
            if values
        }
