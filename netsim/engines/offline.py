"""No network at all: every reading taken is known at once, for free."""

from collections.abc import Callable

import numpy as np

from netsim.network.costs.ledger import Ledger
from netsim.scoring.recorder import Published, Recorder
from netsim.world.faults import FaultProcess
from netsim.world.sensors import Sensors
from netsim.world.world import World
from predictors.baseline import Baseline
from predictors.trackers.follower import Follower


def simulate_offline(
    world: World,
    follower: Follower,
    baseline: Baseline,
    oracle: bool,
    first_step: int,
    recorder: Recorder,
    on_step: Callable[[], None],
) -> Ledger:
    faults, sensors = FaultProcess(world.faults, world.links, world.test_start), Sensors(world)
    instantly, healthy = np.zeros(world.nodes), np.zeros(world.nodes, dtype=bool)
    for step in range(first_step, len(world.readings)):
        state = faults.at(step)
        readings = sensors.read(step, state, healthy if state.down is None else state.down)
        levels = baseline.at(step, world.scenario.horizon + 1)
        revealed = world.readings[step] - levels[0] if oracle else None
        present, forecasts = follower.step(readings - levels[0], revealed)
        published = Published(
            np.ascontiguousarray((forecasts + levels[1:]).T), present + levels[0], instantly
        )
        recorder.record(step, published, readings, healthy)
        on_step()
    return Ledger(np.zeros(world.nodes))
