"""Which nodes are powered at each step: crashes, reboots and empty batteries."""

from collections.abc import Callable, Sequence

import numpy as np

from netsim.network.costs.ledger import Ledger
from netsim.world.faults import FaultProcess, FaultState
from netsim.world.sensors import Sensors
from netsim.world.world import World
from predictors.arrays import Floats

_SURGE = 8


class PowerSupply:
    """Nodes die and come back between steps. Each of `posts` adds its own counts to a ledger."""

    def __init__(
        self, world: World, posts: Sequence[Callable[[Ledger], None]], mains_powered: Sequence[int] = ()
    ) -> None:
        self._world, self._posts = world, posts
        self._faults = FaultProcess(world.faults, world.links, world.test_start)
        self._sensors = Sensors(world)
        self._capacity_j = world.charge_j.copy()
        self._capacity_j[list(mains_powered)] = np.inf
        leak_w = world.profile.self_discharge_w(world.scenario.energy.battery_j)
        self._leak_j = leak_w * world.period_us / 1e6
        """What a battery loses by itself in a step, whether or not its node is up."""
        self._emptied_us = np.full(world.nodes, np.inf)
        self._alive_steps = np.zeros(world.nodes, dtype=np.int32)
        self._next_check = world.start + 1
        self.empty = self.down = np.zeros(world.nodes, dtype=bool)

    def begin_step(self, step: int) -> tuple[FaultState, Floats]:
        """Bring `down` up to date; return the faults in force and the readings taken."""
        if step == self._world.start and self._alive_steps.any():
            # A model with a long memory has warmed up for longer than the others, and not from its battery.
            self._capacity_j += self._world.profile.energy_j(self.ledger())
        if step == self._next_check:
            self._check_batteries(step)
        faults = self._faults.at(step)
        self.down = self.empty if faults.down is None else self.empty | faults.down
        self._alive_steps += ~self.down
        return faults, self._sensors.read(step, faults, self.down)

    def _spent_j(self, step: int) -> Floats:
        """Of each battery, when `step` begins."""
        return self._world.profile.energy_j(self.ledger()) + (step - self._world.start) * self._leak_j

    def charge(self, step: int) -> Floats:
        """The share that is left in each battery when `step` begins; NaN on mains power."""
        left_j = np.where(np.isinf(self._capacity_j), np.nan, self._capacity_j - self._spent_j(step))
        return (left_j / self._world.scenario.energy.battery_j).clip(0, 1)

    def _check_batteries(self, step: int) -> None:
        world, profile, steps = self._world, self._world.profile, step - self._world.start
        spent_j = self._spent_j(step)
        self.empty = self.empty | (spent_j >= self._capacity_j)
        self._emptied_us[self.empty & np.isinf(self._emptied_us)] = steps * world.period_us
        # They are next looked at when one could be empty: with a radio that never sleeps, or at a drain many
        # times the quickest so far.
        never_asleep_j = max(profile.transmit_w, profile.receive_w, profile.listen_w) * world.period_us / 1e6
        worst_j = max(_SURGE * spent_j.max() / steps, never_asleep_j, 1e-300)
        left_j = np.where(self.empty, np.inf, self._capacity_j - spent_j).min()
        self._next_check = step + int(np.clip(left_j / worst_j, 1, 1e9))

    def ledger(self) -> Ledger:
        """Everything so far."""
        ledger = Ledger(
            self._alive_steps.astype(np.float64) * self._world.period_us, emptied_us=self._emptied_us
        )
        for post in self._posts:
            post(ledger)
        if self._sensors.samples.any():
            ledger.phase("sense").samples += self._sensors.samples
        return ledger
