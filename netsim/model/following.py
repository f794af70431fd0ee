"""How a stored model follows readings. Its forecasts and the calibration of its intervals both use this."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from predictors import Model
from predictors.arrays import Floats
from predictors.records import Records
from predictors.trackers.base import NoTracker, Tracker
from predictors.trackers.follower import Follower
from predictors.trackers.registry import NODE_TRACKERS, tracker_name

_RECALLED_MEMORIES = 50


def follow(
    model: Model,
    tracker: Records[Any] | None,
    gates: Floats | None,
    limit: float,
    anomalies: Floats,
    horizon: int,
    first: int,
) -> Iterator[Floats]:
    """As `Model.backtest`, with every reading at hand, and with the tracker and the gates."""
    adapts = bool(getattr(model, "forgetting", None))
    earliest = 0 if adapts else max(0, first + 1 - _RECALLED_MEMORIES * max(model.memory, 1))
    tracking: Tracker = NoTracker()
    if tracker is not None and (gates is not None or np.isnan(anomalies[earliest:]).any()):
        tracking = NODE_TRACKERS[tracker_name(tracker)].start(tracker, 0.0)
    run = model.start()
    follower = Follower(
        run,
        None if hasattr(run, "update") else tracking,
        model.graph_.nodes,
        horizon,
        limit,
        gates,
        model.memory,
    )
    for origin in range(earliest, len(anomalies)):
        forecasts = follower.step(anomalies[origin], horizon=horizon if origin >= first else 1)[1]
        if origin >= first:
            yield forecasts[None]
