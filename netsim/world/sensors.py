"""What each node's sensor gives at each step."""

from collections.abc import Callable

import numpy as np

from netsim.keyed import Concern, generator
from netsim.world.faults import FaultState
from netsim.world.world import World
from predictors.arrays import Bools, Floats, Ints


def sampler_count(fraction: float, nodes: int) -> int:
    return max(1, round(fraction * nodes))


def _at_random(seed: int, step: int, count: int, nodes: int) -> Ints:
    return generator(seed, Concern.SAMPLING, step).choice(nodes, count, replace=False, shuffle=False)


def _in_order(seed: int, step: int, count: int, nodes: int) -> Ints:
    return np.arange(step * count, (step + 1) * count) % nodes


_SCHEDULES: dict[str, Callable[[int, int, int, int], Ints]] = {"random": _at_random, "round-robin": _in_order}


class Sensors:
    """One simulation's sensors; read each step in turn."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._stuck_at = np.full(world.nodes, np.nan)
        self.samples = np.zeros(world.nodes, dtype=np.int32)
        """How many readings each node has taken."""

    def read(self, step: int, faults: FaultState, down: Bools) -> Floats:
        """NaN where a node takes no reading."""
        world, scenario = self._world, self._world.scenario
        readings: Floats = world.readings[step].copy()
        if scenario.sensing.noise_std:
            readings += world.noise(step)
        if faults.spikes is not None:
            struck = np.flatnonzero(faults.spikes)
            squares = np.nan_to_num(world.in_sample[:, struck] - world.true_means[struck]) ** 2
            readings[struck] += faults.spikes[struck] * np.sqrt(squares.mean(axis=0))
        if world.faults:
            stuck = False if faults.stuck is None else faults.stuck & ~np.isnan(self._stuck_at)
            self._stuck_at = np.where(stuck | np.isnan(readings), self._stuck_at, readings)
            readings = np.where(np.isnan(readings), np.nan, self._stuck_at)
        samplers = world.samplers
        if world.turns:
            samplers = np.flatnonzero(world.turns.are_due(step))
        elif samplers is None and scenario.sensing.fraction < 1:
            count = sampler_count(scenario.sensing.fraction, world.nodes)
            samplers = _SCHEDULES[scenario.sensing.schedule](scenario.seed, step, count, world.nodes)
        if samplers is not None:
            taken, readings = readings[samplers], np.full(world.nodes, np.nan)
            readings[samplers] = taken
        if down.any():
            readings[down] = np.nan
        self.samples += ~np.isnan(readings)
        return readings
