"""The channel of one simulation, as it stands in the present step."""

from contextlib import AbstractContextManager, nullcontext
from functools import cached_property

import numpy as np

from netsim.keyed import Concern, generator
from netsim.network.channel.frame_log import FrameLog
from netsim.network.channel.links import Links
from netsim.network.channel.losses import Losses
from netsim.network.channel.signals import Signals
from netsim.network.costs.counters import Counters
from netsim.network.costs.tallies import Tallies
from netsim.network.costs.waking import Waking
from netsim.network.observer import Observer
from netsim.network.schedule import Schedule, SyncPlan
from predictors.arrays import Bools, Floats, Ints


def planned_lags_us(plan: SyncPlan, nodes: int, seed: int) -> Ints:
    """How far each clock is behind the fastest possible one when they are as far apart as planned."""
    return generator(seed, Concern.CLOCK).integers(0, plan.spread_us, nodes, endpoint=True)


class ChannelState:
    """What single frames, compiled rounds and the timekeepers all read, and where they count."""

    def __init__(
        self,
        links: Links,
        schedule: Schedule,
        waking: Waking,
        amplifier_j_per_byte: Floats | None = None,
        order: Ints | None = None,
    ) -> None:
        """With `order`, the kernels' node k is `order[k]`."""
        nodes = links.graph.nodes
        self.links, self.schedule, self.waking = links, schedule, waking
        self.amplifier_j_per_byte = amplifier_j_per_byte
        self.counters = Counters(nodes, order, self._furthest_j_per_byte())
        self.step = self.step_start_us = self.step_end_us = 0
        self.lags_us = planned_lags_us(schedule.sync, nodes, links.seed)
        """How late each node starts the step."""
        self.cut: Bools | None = None
        self.log: FrameLog | None = None
        self.trace: Observer | None = None

    @cached_property
    def broadcast_links(self) -> Ints:
        """The links that a broadcast is meant for."""
        return np.flatnonzero(self.links.strengths) if self.schedule.traffic.beacons else self.links.of_edges

    def _furthest_j_per_byte(self) -> Floats | None:
        if self.amplifier_j_per_byte is None:
            return None
        furthest, own = np.zeros(self.links.graph.nodes), self.broadcast_links
        np.maximum.at(furthest, self.links.sources[own], self.amplifier_j_per_byte[own])
        return furthest

    @cached_property
    def signals(self) -> Signals:
        return Signals(self.links, self.cut)

    def set_step(self, step: int, start_us: int, period_us: int) -> None:
        self.step, self.step_start_us, self.step_end_us = step, start_us, start_us + period_us

    def set_cut(self, cut: Bools | None) -> bool:
        """Cut or restore links. Returns whether any has changed."""
        before, self.cut = self.cut, cut
        changed = (cut is None) != (before is None) or (cut is not None and bool((cut != before).any()))
        if changed and "signals" in vars(self):
            self.signals.cut(cut)
        return changed

    def losses(self, *frame_bytes: int) -> Losses:
        losses = self.links.losses(*frame_bytes)
        return losses if self.cut is None else losses._replace(cut=self.cut)

    def clocks_agree(self, down: Bools) -> bool:
        """Whether the guard times cover the live nodes' clocks, so that each frame keeps to its window."""
        if not self.schedule.sync.interval_us or down.all():
            return True
        return bool(np.ptp(self.lags_us[~down]) <= self.schedule.guard_us)

    def fits_the_step(self, busy_us: int) -> bool:
        """Whether work that takes so long is over by the end of the step, by every node's clock."""
        latest_us = int(self.lags_us.max()) if self.schedule.sync.interval_us else 0
        return self.step_start_us + latest_us + self.schedule.guard_us + busy_us < self.step_end_us

    def tallying(self, phase: str) -> AbstractContextManager[Tallies]:
        """Where a kernel counts a phase's frames and, in a step that is logged, logs them."""
        table = self.counters.tables[phase]
        return (
            self.log.taking_from(table, phase, self.counters.order)
            if self.log
            else nullcontext(Tallies(table))
        )
