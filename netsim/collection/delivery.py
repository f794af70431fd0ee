"""Nodes that forecast for themselves, where the forecasts are needed at a sink.

A step then has two parts. The nodes first run their own rounds, if they have any. When those are over, their
forecasts climb the same tree, by the same plans, as a sink's readings would. The parts never overlap, so each
is simulated on a schedule of its own.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import ceil, inf

import numpy as np

from netsim.collection.deployment import start_tree
from netsim.collection.services import ForecastService
from netsim.engines.choice import Grain
from netsim.engines.simulation import Engine, simulate
from netsim.methods.fitting import Fit
from netsim.methods.in_network import place_on_nodes
from netsim.methods.placements import Placed
from netsim.network.channel.frame_log import FrameLog
from netsim.network.costs.ledger import Ledger
from netsim.network.observer import Observer
from netsim.scoring.recorder import Published
from netsim.world.world import World
from predictors.arrays import Bools, Floats

_TRIED_STEPS = 3


def place_with_delivery(fit: Fit, first_step: int, trace: Observer | None, grain: Grain) -> Placed:
    world, own, service = fit.world, place_on_nodes(fit, first_step, trace, grain), ForecastService(fit)
    assert own.start and own.schedule
    busy_us = _tried_rounds_us(fit, first_step) if own.busy_us is None else own.busy_us
    after_us = busy_us and busy_us + own.schedule.sync.spread_us
    if grain is Grain.ROUNDS and world.scenario.engine == "auto" and not fit.method.tree_obstacles:
        # The agents' rounds need the event engine, but their tree does not.
        grain = Grain.ARRAYS
    tree, notes = start_tree(
        world.along_the_tree, service, first_step, trace, grain, fit.method.has_fallback, after_us
    )
    deadline_us = after_us if own.busy_us is None else inf
    start = partial(Delivery, world, own.start, tree, service, after_us, deadline_us)
    run = partial(simulate, world, start, world.mains_powered, first_step)
    return replace(
        own, simulate=run, start=None, mains_powered=world.mains_powered, notes=[*own.notes, *notes]
    )


def _tried_rounds_us(fit: Fit, first_step: int) -> int:
    """How long a user's agent takes, in whole rounds, as a few steps before the deployment show."""
    placed = place_on_nodes(fit, first_step, None, Grain.FRAMES)
    assert placed.start and placed.schedule
    nodes, readings = placed.start(), fit.world.log[first_step : first_step + _TRIED_STEPS]
    latencies_us = [nodes.run_step(step, row).latency_us for step, row in enumerate(readings, first_step)]
    latest_us = float(np.nan_to_num(latencies_us).max(initial=0))
    return ceil(latest_us / placed.schedule.round_us) * placed.schedule.round_us


class Delivery:
    """The tree's turn begins `after_us` into each step. Forecasts made after `deadline_us` miss it."""

    def __init__(
        self,
        world: World,
        start_own: Callable[[], Engine],
        start_tree: Callable[[], Engine],
        service: ForecastService,
        after_us: int,
        deadline_us: float,
    ) -> None:
        self._own, self._tree, self._service = start_own(), start_tree(), service
        self._after_us, self._deadline_us, self._period_us = after_us, deadline_us, world.period_us
        self._duty_share, self._steps, self._late_steps = world.links.phy.duty_share, 0, 0

    def apply_faults(self, down: Bools, cut: Bools | None) -> None:
        self._own.apply_faults(down, cut)
        self._tree.apply_faults(down, cut)

    def run_step(self, step: int, readings: Floats, log: FrameLog | None = None) -> Published:
        made = self._own.run_step(step, readings, log)
        self._service.take(step, made, readings, made.latency_us <= self._deadline_us)
        delivered = self._tree.run_step(step, readings, log)
        self._steps += 1
        self._late_steps += bool((delivered.latency_us + self._after_us > self._period_us).any())
        return replace(delivered, latency_us=delivered.latency_us + self._after_us)

    def keep_time(self) -> None:
        """A node has one clock. It is paid for once, at the rate of the part that needs it corrected most."""
        parts = [self._tree, self._own]
        if 0 < self._own.clocks.interval_us < self._tree.clocks.interval_us:
            parts.reverse()
        for part in parts:
            part.clocks.is_counted = part is parts[0]
            part.keep_time()

    def fates(self) -> tuple[float, float]:
        delivered, failed = np.add(self._own.fates(), self._tree.fates()).tolist()
        return delivered, failed

    def post(self, ledger: Ledger) -> None:
        self._own.post(ledger)
        tree = Ledger(ledger.alive_us)
        self._tree.post(tree)
        tree.ends_us = {
            phase: end_us + self._steps * self._after_us for phase, end_us in tree.ends_us.items()
        }
        tree.overruns = max(tree.overruns, self._late_steps)
        ledger.add(tree)
        if self._duty_share < 1 and self._own.fates() != (0, 0):
            self._check_duty(ledger)
        ledger.overruns, ledger.over_duty = (
            min(one, self._steps) for one in (ledger.overruns, ledger.over_duty)
        )

    def _check_duty(self, ledger: Ledger) -> None:
        """Each part keeps to the duty cycle by itself. The steps that both together cannot afford overrun."""
        used = ledger.total().transmit_us.max() / (self._duty_share * self._steps * self._period_us or 1)
        ledger.over_duty = max(ledger.over_duty, ceil(self._steps * (1 - 1 / max(used, 1))))
        ledger.overruns = max(ledger.overruns, ledger.over_duty)

    def post_state(self, ledger: Ledger) -> None:
        self._own.post_state(ledger)
        self._tree.post_state(ledger)
