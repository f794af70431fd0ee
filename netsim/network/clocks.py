"""Clock drift: how far apart the nodes start a step, and when their clocks are corrected.

A node learns its drift from two corrections that are an interval apart, and only a residue is left. The
deployed nodes have done so, and one that reboots must do it again.

- By default, a beacon corrects every clock just before a step. A node that has missed it, or that is still
  learning, sends a keep-alive instead.
- With `sync_s`, any frame corrects a clock, and a node that has gone so long without one sends a keep-alive.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

import numpy as np

from netsim.network.channel.state import ChannelState, planned_lags_us
from netsim.network.channel.transceiver import NEVER
from netsim.network.costs.ledger import Ledger
from netsim.network.costs.waking import LONG_AGO
from netsim.network.observer import SyncFrame
from netsim.network.sync.beacons import Beacons
from netsim.network.sync.keep_alives import Corrections, Intervals, KeepAlives
from predictors.arrays import Bools, Floats, Ints
from scenarios.clock_settings import ClockSettings

SYNC = "sync"
_SHORTEST_INTERVAL_US = 100_000


class Timekeeper(Protocol):
    """Keeps a network in step between its agents' frames, and counts what that takes in bulk."""

    sync_frames: list[SyncFrame]
    """Those of the last step, if the channel has an observer."""

    def advance(self, heard: Bools, down: Bools) -> Ints:
        """Keep time through the step just run, in which these nodes `heard` a frame; return the lags."""

    def post(self, ledger: Ledger) -> None:
        """Add the costs so far to a ledger."""


class Timekeeping:
    """Corrects a channel's clocks after each step.

    Nodes that have no network to join need not agree on the time until they first use their radios.
    """

    def __init__(self, channel: ChannelState, make: Callable[[], Timekeeper | None], joins: bool) -> None:
        self._channel, self._joins = channel, joins
        self._make: Callable[[], Timekeeper | None] | None = make
        self._receptions: Ints | int = 0
        self.keeper: Timekeeper | None = None
        self.is_counted = True
        """False where the same clocks are paid for under another schedule."""

    @property
    def interval_us(self) -> int:
        """Between corrections; 0 while there are none."""
        return self._channel.schedule.sync.interval_us if self.keeper else 0

    def advance(self, down: Bools) -> None:
        counters = self._channel.counters
        if self._make and (self._joins or counters.radios_were_used):
            self.keeper, self._make = self._make(), None
        if self.keeper:
            before, self._receptions = self._receptions, counters.total("receptions")
            self._channel.lags_us = self.keeper.advance(self._receptions > before, down)

    def post(self, ledger: Ledger) -> None:
        if self.keeper and self.is_counted:
            self.keeper.post(ledger)


def clocks_for(settings: ClockSettings, channel: ChannelState) -> "Clocks | None":
    if not settings.drift_ppm:
        return None
    return (BeaconedClocks if channel.schedule.sync.beacon_steps else AskingClocks)(settings, channel)


class Clocks(ABC):
    """When each node's clock was last corrected, and how far it may be out."""

    def __init__(
        self, settings: ClockSettings, channel: ChannelState, corrected_us: int, window_us: int
    ) -> None:
        self._channel, self._plan, nodes = channel, channel.schedule.sync, channel.links.graph.nodes
        self.sync_frames: list[SyncFrame] = []
        self._raw_rate, interval_us = 2e-6 * settings.drift_ppm, self._plan.interval_us
        learning_us = max(round(interval_us * self._plan.rate / self._raw_rate), _SHORTEST_INTERVAL_US)
        self._intervals = Intervals(interval_us, min(learning_us, interval_us), window_us)
        self._keep_alives = KeepAlives(channel, self._intervals)
        self._shares = planned_lags_us(self._plan, nodes, channel.links.seed) / max(self._plan.spread_us, 1)
        self._times = Corrections(
            *(np.full(nodes, time_us) for time_us in (corrected_us, channel.step_start_us, LONG_AGO))
        )

    @property
    def _is_learning(self) -> Bools:
        return self._times.last_us < self._times.learns_us

    def _doubts_us(self) -> Floats:
        """The most by which each clock can be out as the step ends. A node can work this out."""
        rates = np.where(self._is_learning, self._raw_rate, self._plan.rate)
        ages_us = self._channel.step_end_us - self._times.last_us
        return np.asarray(self._plan.error_us + rates * ages_us, dtype=np.float64)

    @abstractmethod
    def _correct(self, heard: Bools, down: Bools) -> None: ...

    def advance(self, heard: Bools, down: Bools) -> Ints:
        start_us, end_us = self._channel.step_start_us, self._channel.step_end_us
        self._times.learns_us[down] = end_us + self._plan.interval_us
        self._correct(heard, down)
        # However far a clock is out, its node must still start each step within that step.
        most_us = np.maximum(self._shares * self._plan.spread_us, (end_us - start_us) // 2)
        return np.asarray(np.rint(np.minimum(self._shares * self._doubts_us(), most_us)), dtype=np.int64)

    def post(self, ledger: Ledger) -> None:
        self._keep_alives.post(ledger.phase(SYNC))


class AskingClocks(Clocks):
    """Corrected by any frame, and by keep-alives in the silences."""

    def __init__(self, settings: ClockSettings, channel: ChannelState) -> None:
        schedule = channel.schedule
        super().__init__(
            settings, channel, channel.step_start_us - schedule.sync.interval_us, schedule.guard_us
        )

    def _correct(self, heard: Bools, down: Bools) -> None:
        start_us, end_us, (last_us, due_us, _) = (
            self._channel.step_start_us,
            self._channel.step_end_us,
            self._times,
        )
        last_us[heard] = start_us
        intervals_us = np.where(self._is_learning, self._intervals.learning_us, self._intervals.learned_us)
        due_us[heard] = start_us + intervals_us[heard]
        # A node that reboots is in step, and due for a correction. One with nobody to ask is left so too.
        fresh = down | self._keep_alives.alone
        last_us[fresh], due_us[fresh] = end_us - intervals_us[fresh], end_us
        self.sync_frames = self._keep_alives.send(self._times, down, end_us)


class BeaconedClocks(Clocks):
    """Corrected by beacons. A step's other frames are not used, as their senders' clocks are no better."""

    def __init__(self, settings: ClockSettings, channel: ChannelState) -> None:
        plan, period_us = channel.schedule.sync, channel.step_end_us - channel.step_start_us
        apart_us = plan.error_us + plan.rate * plan.interval_us
        corrected_us = channel.step_start_us - (channel.step + 1) % plan.beacon_steps * period_us
        super().__init__(settings, channel, corrected_us, round(apart_us))
        self._beacons = Beacons(channel, apart_us, self._shares)

    def _correct(self, heard: Bools, down: Bools) -> None:
        channel, plan, (last_us, due_us, _) = self._channel, self._plan, self._times
        end_us, self.sync_frames = channel.step_end_us, []
        last_us[down | self._keep_alives.alone] = end_us
        # Turns end their runs of steps, as a sink's batches do.
        steps_by_next = channel.step + 2
        if steps_by_next % plan.beacon_steps == 0:
            # A node that is further out than the copies allow for would listen in vain.
            listening = ~down & ~self._is_learning & (last_us >= end_us - plan.interval_us)
            last_us[self._beacons.send(down, listening)] = end_us
            self.sync_frames = self._beacons.frames(down) if channel.trace else []
        if steps_by_next % channel.schedule.traffic.turn_steps == 0:
            due_us[:] = np.where(np.rint(self._doubts_us()) > plan.spread_us, end_us, NEVER)
            self.sync_frames += self._keep_alives.send(self._times, down, end_us + 1)

    def post(self, ledger: Ledger) -> None:
        super().post(ledger)
        ledger.phases[SYNC] += self._beacons.counts
