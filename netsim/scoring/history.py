"""A method's scores over the test steps, at a bounded number of points in time."""

import numpy as np

from predictors.arrays import Floats, Ints

_MOST_POINTS = 240


class History:
    """Each point sums the same number of consecutive test steps, but the last may have fewer."""

    def __init__(self, test_steps: int, horizon: int) -> None:
        self._test_steps = test_steps
        self.width = max(1, -(-test_steps // _MOST_POINTS))
        self.starts: Ints = np.arange(0, test_steps, self.width)
        """Each point's first step, counted from the first test step."""
        points = len(self.starts)
        self._running = np.zeros((points + 1, horizon + 1))
        self.fewest_live = np.full(points, np.inf)
        self.delivery = np.full(points, np.nan)
        """The share of frames that reached a node they were meant for. Only a replay fills it in."""

    def ends_point(self, row: int) -> bool:
        return (row + 1) % self.width == 0 or row + 1 == self._test_steps

    def enter(self, row: int, live: int, squared_errors: Floats, truths: Floats) -> None:
        """The arrays are the recorder's running sums for each node, after test step `row`."""
        point = row // self.width
        self.fewest_live[point] = min(self.fewest_live[point], live)
        if self.ends_point(row):
            self._running[point + 1] = *squared_errors.sum(axis=0), truths.sum()

    @property
    def squared_errors(self) -> Floats:
        """(point, horizon), summed over the nodes."""
        with np.errstate(invalid="ignore"):
            return np.diff(self._running[:, :-1], axis=0).clip(0)

    @property
    def rmse(self) -> Floats:
        """At each point, as a mean over the horizons; NaN where no reading was scored."""
        with np.errstate(divide="ignore", invalid="ignore"):
            errors: Floats = np.sqrt(self.squared_errors / np.diff(self._running[:, -1:], axis=0))
        mean: Floats = errors.mean(axis=1)
        return mean
