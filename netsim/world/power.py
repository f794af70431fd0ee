"""Which nodes are powered at each step: crashes, reboots and empty batteries."""

from collections.abc import Callable, Sequence

import numpy as np

from netsim.network.clocks import book_corrections
from netsim.network.costs.ledger import Ledger
from netsim.world.faults import FaultProcess, FaultState
from netsim.world.sensors import Sensors
from netsim.world.world import World
from predictors.arrays import Floats

# Batteries are next looked at when the quickest drain seen so far, this much quicker, could empty one.
_SURGE = 8


class PowerSupply:
    """Nodes die and come back between steps. `post` adds the engine's own counts to a ledger."""

    def __init__(
        self, world: World, post: Callable[[Ledger], None], mains_powered: Sequence[int] = ()
    ) -> None:
        self._world, self._post = world, post
        self._faults = FaultProcess(world.faults, world.links, world.test_start)
        self._sensors = Sensors(world)
        self._capacity_j = np.full(world.nodes, world.scenario.energy.battery_j)
        self._capacity_j[list(mains_powered)] = np.inf
        self._emptied_us = np.full(world.nodes, np.inf)
        self._alive_steps = np.zeros(world.nodes, dtype=np.int32)
        self._steps = 0
        self._next_check = 1
        self._empty = self.down = np.zeros(world.nodes, dtype=bool)

    def begin_step(self, step: int) -> tuple[FaultState, Floats]:
        """Bring `down` up to date; return the faults in force and the readings taken."""
        if self._steps == self._next_check:
            self._check_batteries()
        faults = self._faults.at(step)
        self.down = self._empty if faults.down is None else self._empty | faults.down
        self._alive_steps += ~self.down
        self._steps += 1
        return faults, self._sensors.read(step, faults, self.down)

    def _check_batteries(self) -> None:
        spent_j = self._world.profile.energy_j(self.ledger())
        self._empty = self._empty | (spent_j >= self._capacity_j)
        self._emptied_us[self._empty & np.isinf(self._emptied_us)] = self._steps * self._world.period_us
        # Repair can hand any node the busiest one's load, or keep its radio on all the time.
        profile = self._world.profile
        flat_out_j = max(profile.transmit_w, profile.listen_w) * self._world.period_us / 1e6
        worst_j = max(_SURGE * spent_j.max() / self._steps, flat_out_j if self._world.faults else 0, 1e-300)
        left_j = np.where(self._empty, np.inf, self._capacity_j - spent_j).min()
        self._next_check = self._steps + int(np.clip(left_j / worst_j, 1, 1e9))

    def ledger(self) -> Ledger:
        """Everything so far."""
        ledger = Ledger(
            self._alive_steps.astype(np.float64) * self._world.period_us, emptied_us=self._emptied_us
        )
        self._post(ledger)
        if self._sensors.samples.any():
            ledger.phase("sense").samples += self._sensors.samples
        # Nodes that never talk have no need to agree on the time.
        if self._world.scenario.clock.drift_ppm and ledger.rounds:
            book_corrections(ledger.phase("sync"), self._world.scenario.clock, ledger.alive_us)
        return ledger
