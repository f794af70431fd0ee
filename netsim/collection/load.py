"""What each link of the deployed tree must carry in a turn, and how many tries that takes.

Each tree planner takes a `TreeLoad` and gives `TreePlans`.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, log, sqrt
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netsim.agents.collection.timetable import Plan
from netsim.frames import payload_bytes, records_per_frame
from netsim.network import phy
from netsim.network.channel.signals import interference_pattern
from netsim.network.deadlines import RESIDUAL_LOSS
from netsim.network.schedule import Schedule
from netsim.world.world import World
from predictors.arrays import Floats

_DEVIATIONS = 3.1


class TreePlans(NamedTuple):
    """When each node of the deployed tree listens and sends."""

    schedule: Schedule
    """The MAC's, with any cells or windows that the planner has added."""
    plans: list[Plan]
    end_us: int
    tries: int
    """The most for a frame in one pass."""
    passes: int = 1
    """On the way up."""
    is_booked: bool = False
    """Whether each link has only the slots that its own loss calls for."""


@dataclass(frozen=True, eq=False)
class TreeLoad:
    """Arrays are by node, for the link to its parent."""

    world: World
    values_up: int
    """In one node's record, such as a reading for each step of a batch."""
    values_down: int
    """In one node's record; 0 if nothing comes back."""
    turn_steps: int = 1
    after_us: int = 0
    """How far into its step a turn begins. The plans' times count from there."""

    @property
    def room_us(self) -> int:
        """The time that a turn may take."""
        return max(self.world.period_us - self.after_us, 1)

    @cached_property
    def served(self) -> Floats:
        return self.world.tree.subtree_sums(np.ones(self.world.nodes))

    @cached_property
    def in_range(self) -> sparse.csr_array:
        """The pairs of nodes that can disturb each other, which is further than they can hear each other."""
        return interference_pattern(self.world.links)

    @property
    def children(self) -> list[list[int]]:
        return self.world.tree.children

    @cached_property
    def failures(self) -> Floats:
        """The chance that a try or its acknowledgement is lost, outside bursts."""
        tree = self.world.tree
        costs = np.where(tree.parents >= 0, tree.costs - tree.costs[tree.parents], 1).clip(1)
        failures: Floats = 1 - (1 - self.world.scenario.network.loss) ** 2 / costs
        return failures

    def frames(self, records: Floats, values: int) -> Floats:
        bits = self.world.scenario.network.value_bits
        fragments = len(phy.frame_sizes(payload_bytes(values, bits, labels=1)))
        frames: Floats = fragments * np.ceil(records / records_per_frame(values, bits, labels=1))
        return frames

    @cached_property
    def frames_up(self) -> Floats:
        return self.frames(self.served, self.values_up)

    @cached_property
    def frames_down(self) -> Floats:
        return self.frames(self.served, self.values_down)

    def tries(self, child: int, most: int, frames: float = 1) -> int:
        """Enough for all the frames to cross, with at most `most` for each."""
        failure = float(self.failures[child])
        if failure * frames <= RESIDUAL_LOSS:
            return int(frames)
        if failure >= 1:
            return int(frames) * most
        for_one = ceil(log(RESIDUAL_LOSS) / log(failure))
        for_many = ceil((frames + _DEVIATIONS * sqrt(frames * failure)) / (1 - failure)) if frames > 1 else 0
        return int(min(max(frames - 1 + for_one, for_many), frames * most))

    @cached_property
    def groups(self) -> list[list[tuple[int, ...]]]:
        """Each node's children, those together whose forecasts cost less in one broadcast than apart."""
        return [self._grouped(children) for children in self.children]

    def _grouped(self, children: list[int]) -> list[tuple[int, ...]]:
        groups: list[tuple[int, ...]] = []
        for child in children:
            joined = (*groups[-1], child) if groups else ()
            if (
                joined
                and self._can_share(joined)
                and self._radio_us(joined) < self._radio_us(groups[-1]) + self._radio_us((child,))
            ):
                groups[-1] = joined
            else:
                groups.append((child,))
        return groups

    def _can_share(self, group: tuple[int, ...]) -> bool:
        """A broadcast is not repeated, so it is only for links that lose next to nothing."""
        network, members = self.world.scenario.network, list(group)
        is_sure = not network.bursts and self.failures[members].max() <= RESIDUAL_LOSS
        return bool(is_sure and self.frames(self.served[members].sum(), self.values_down) == 1)

    def _radio_us(self, group: tuple[int, ...]) -> int:
        """The time for which all the radios involved are on."""
        records, bits = int(self.served[list(group)].sum()), self.world.scenario.network.value_bits
        radio = self.world.links.phy
        size = radio.overhead_bytes + payload_bytes(records * self.values_down, bits, labels=records)
        return int(
            (1 + len(group))
            * (radio.airtime_us(size) + (radio.airtime_us(radio.ack_bytes) if len(group) == 1 else 0))
        )
