"""The work of a collection tree's root: it fills in what did not arrive, and forecasts for every node."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from netsim.agents.collection.reporter import COLLECT, DualPrediction
from netsim.agents.collection.timetable import Timetable
from netsim.frames import Port
from predictors.arrays import Bools, Floats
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


class SinkModel:
    """A sink's arithmetic, on whole rows of anomalies. The array engine runs it too."""

    def __init__(
        self,
        count_flops: Callable[[str, int], None],
        horizon: int,
        timetable: Timetable,
        central: CentralModel,
    ) -> None:
        self._count_flops = count_flops
        self._horizon = horizon
        self._timetable = timetable
        self._central = central
        self._nodes: int = central.baseline.coefficients.shape[1]
        self._follower, self._is_cold = central.recalled or central.start(), central.recalled is None
        self._copies = Copies(central.dual.coefficients) if central.dual else None
        self._step: int | None = None
        self._forecasts = np.empty((0, self._nodes))
        self._before: tuple[Follower, Copies | None, bool] | None = None

    def advance(self, step: int, rows: Floats, sent: Bools, heard: Bools) -> Floats:
        """From a batch of rows, NaN where nothing came. Returns the forecasts and then the present, in rows.

        `sent` marks the nodes whose values came, and `heard` also those that were only named.
        """
        central, batch, tolerances, spent = self._central, len(rows), None, self._follower.flops
        if central.dual and self._copies:
            rows = self._copies.advance(sent, rows[0])[None]
            tolerances = np.where(sent, 0.0, central.dual.threshold)
            self._count_flops(COLLECT, self._own_share(2 * central.dual.coefficients.size))
        # With no past, the first readings are a better guess at it than the means are.
        for _ in range(central.memory * self._is_cold):
            self._follower.step(rows[0].copy(), horizon=1)
        for taken, row in enumerate(rows, step - batch + 1):
            horizon = self._horizon + batch - 1 if taken == step else 1
            revealed = central.oracle and np.where(heard, central.oracle(taken), np.nan)
            present, self._forecasts = self._follower.step(row, revealed, horizon, tolerances)
        self._step, self._is_cold = step, False
        for phase, flops in self._follower.flops.items():
            if flops > spent[phase]:
                self._count_flops(phase, self._own_share(flops - spent[phase]))
        return np.vstack([self._forecasts, present])

    def kept_forecasts(self, step: int) -> Floats | None:
        """(horizon, node), in the readings' unit, while the last batch's still serve."""
        if (
            self._step is None
            or step - self._step >= self._timetable.batch
            or self._timetable.returned_values
        ):
            return None
        return self._forecasts[step - self._step :][: self._horizon] + self._central.baseline.at(
            step + 1, self._horizon
        )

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


class Sink(SinkModel):
    """Runs the model at each turn in which its node is the root."""

    def __init__(self, port: Port, horizon: int, timetable: Timetable, central: CentralModel) -> None:
        super().__init__(port.count_flops, horizon, timetable, central)
        self._port, self._members, self._reports = port, central.members, 0
        self._records: list[list[float]] = []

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
        rows, (sent, heard) = np.full((batch, self._nodes), np.nan), np.zeros((2, self._nodes), dtype=bool)
        heard[list(reports)] = True
        for origin, values in reports.items():
            if values:
                rows[:, origin], sent[origin] = values, True
        results = self.advance(step, rows, sent, heard)
        if returned := self._timetable.returned_values:
            self._records = results[:returned].T.tolist()
        else:
            self._publish(step, rows[-1], results[-1])
        return self._records

    def go_without(self, step: int) -> None:
        """Between batches, a sink that keeps its forecasts publishes those that it has."""
        self._publish(step, *np.full((2, self._nodes), np.nan))

    def _publish(self, step: int, readings: Floats, present: Floats) -> None:
        if (ahead := self.kept_forecasts(step)) is not None:
            level = self._central.baseline.at(step)[0]
            values = np.vstack([readings + level, present + level, ahead])
            for member in self._members:
                reading, now, *forecasts = values[:, member].tolist()
                self._port.publish(forecasts, now, member, reading=reading)
