"""The two ends of a tree that carries the nodes' own forecasts to where they are needed.

A node's record holds its forecasts, then its estimate of the present if nodes make one, and last its reading,
by which the sink keeps the intervals. All are anomalies, as a sink's readings are.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from netsim.agents.baseline import NodeBaseline
from netsim.agents.collection.reporter import COLLECT, Reporter
from netsim.agents.collection.timetable import Timetable
from netsim.frames import Port
from predictors.arrays import Bools, Floats
from predictors.baseline import Baseline


class ForecastReporter(Reporter):
    """`own_record` gives what the node has worked out in this step."""

    def __init__(
        self,
        port: Port,
        horizon: int,
        baseline: NodeBaseline,
        timetable: Timetable,
        own_record: Callable[[], list[float]],
    ) -> None:
        super().__init__(port, horizon, baseline, timetable, None)
        self._own_record = own_record

    def sample(self, step: int, reading: float | None) -> None:
        self._step, self._batch = step, self._own_record()

    def state_values(self) -> dict[str, int]:
        return {COLLECT: self._timetable.report_values}


class ForecastStore:
    """What a sink makes of the records, on whole rows. The array engine runs it too."""

    def __init__(self, horizon: int, baseline: Baseline, members: int) -> None:
        self._horizon, self._baseline, self._members = horizon, baseline, members
        self._forecasts = np.empty((0, 0))

    def advance(self, step: int, rows: Floats, sent: Bools, heard: Bools) -> Floats:
        """As a `SinkModel` does, it returns the forecasts and then the present."""
        self._forecasts = rows[: self._horizon]
        return rows[: self._horizon + 1]

    def kept_forecasts(self, step: int) -> Floats:
        """(horizon, node), in the readings' unit; NaN for a node whose record did not come."""
        return self._forecasts + self._baseline.at(step + 1, self._horizon)

    def state_values(self) -> dict[str, int]:
        return {COLLECT: self._members * (self._horizon + len(self._baseline.coefficients))}


class ForecastCollector(ForecastStore):
    """Publishes the forecasts that have come, at each turn in which its node is the root."""

    def __init__(
        self, port: Port, horizon: int, timetable: Timetable, baseline: Baseline, members: int
    ) -> None:
        super().__init__(horizon, baseline, members)
        self._port, self._shape = port, (timetable.report_values, baseline.coefficients.shape[1])

    def forecast(
        self, step: int, reports: Mapping[int, Sequence[float]], more_may_follow: bool
    ) -> list[list[float]]:
        rows, came = np.full(self._shape, np.nan), np.zeros(self._shape[1], dtype=bool)
        for origin, values in reports.items():
            if values:
                rows[:, origin], came[origin] = values, True
        present, level = self.advance(step, rows, came, came)[-1], self._baseline.at(step)[0]
        published = np.vstack([rows[-1] + level, present + level, self.kept_forecasts(step)])
        for origin in np.flatnonzero(came).tolist():
            reading, now, *forecasts = published[:, origin].tolist()
            self._port.publish(forecasts, now, origin, reading=reading)
        return []

    def go_without(self, step: int) -> None:
        """Every step has a turn."""
