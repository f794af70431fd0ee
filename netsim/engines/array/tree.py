"""Sinks and their trees on the array engine, for as long as the trees need no repair."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from netsim.agents.collection.delivery import ForecastStore
from netsim.agents.collection.reporter import COLLECT, RETURN
from netsim.agents.collection.router import REPAIR, router_values
from netsim.agents.collection.sink import SinkModel
from netsim.agents.collection.timetable import Plan, Timetable
from netsim.engines.array.eager_passes import collect_freely, return_freely
from netsim.engines.array.engine import require_regular_step
from netsim.engines.array.reporters import Reporters
from netsim.engines.array.tree_hops import (
    ANSWERED,
    NOTHING_SENT,
    UNANSWERED,
    Hops,
    Passage,
    StepFacts,
    downward_hops,
    upward_hops,
)
from netsim.engines.array.window_passes import outboxes_of, pass_through_windows, radios_of
from netsim.engines.choice import NeedsEventsError
from netsim.keyed import Concern, stream
from netsim.network.channel.state import ChannelState
from netsim.network.costs import tallies as rows
from netsim.network.costs.ledger import Ledger, bytes_per_value
from netsim.network.schedule import Schedule
from netsim.scoring.recorder import Published
from netsim.world.world import World
from predictors.arrays import Bools, Floats, Ints
from predictors.baseline import Baseline
from predictors.rounding import round_values


class ArrayService(Protocol):
    """Builds the two ends of the trees."""

    baseline: Baseline

    def reporters(self, timetable: Timetable) -> Reporters: ...

    def sink_model(
        self, timetable: Timetable, root: int, count: Callable[[str, int], None]
    ) -> SinkModel | ForecastStore:
        """`count` books its flops."""


@dataclass(frozen=True, eq=False)
class DeployedTree:
    """What the nodes of the trees are given, on either engine."""

    schedule: Schedule
    timetable: Timetable
    plans: Sequence[Plan]
    patience: Sequence[int]
    """For the link from each node to its parent."""
    repairs: bool


class TreeNetwork:
    """With `is_strict`, it stops where the event engine's nodes would try another way. Otherwise it counts
    those."""

    def __init__(self, world: World, deployed: DeployedTree, service: ArrayService, is_strict: bool) -> None:
        tree, timetable, nodes = world.tree, deployed.timetable, world.nodes
        self._world = world
        self._deployed = deployed
        self._is_strict = is_strict
        self._is_root = tree.parents < 0
        self._reporters, self._baseline = service.reporters(timetable), service.baseline
        self._up = upward_hops(world, deployed.plans, timetable)
        self._down = downward_hops(world, deployed.plans, timetable) if timetable.returned_values else None
        self._flops: dict[str, Floats] = defaultdict(lambda: np.zeros(nodes))
        self._sinks = {
            root: service.sink_model(timetable, root, partial(self._count_flops, root))
            for root in tree.sinks.tolist()
        }
        self._children = np.bincount(tree.parents[~self._is_root], minlength=nodes)
        self._linger_us = np.array([plan.linger_us for plan in deployed.plans])
        self._patience = np.array(deployed.patience)
        self._answers, self._unmended, self._turn_start_us = np.full(nodes, NOTHING_SENT), 0, 0
        self.channel = ChannelState(world.links, deployed.schedule, world.profile.waking)
        self._radios = radios_of(self.channel)
        self._passes = {COLLECT: self._pass_through(self._up)}
        if self._down:
            self._passes[RETURN] = self._pass_through(self._down)
        # Turns in a row in which a node sent nothing, got no answer, and was not heard.
        self._quiet, self._failed, self._unheard = np.zeros((3, nodes), dtype=np.int64)

    def _pass_through(self, hops: Hops) -> Callable[[int, Passage], None]:
        """It takes the key of the step's draws."""
        channel, radios = self.channel, self._radios
        sizes = range(radios.empty_bytes, len(radios.airtimes_us), hops.record_bytes)
        losses = channel.losses(radios.ack_bytes, *sizes)
        run: Callable[[Hops, StepFacts, Passage], None] = collect_freely if hops.is_upward else return_freely
        if not self._deployed.timetable.listens_for_free:
            run = partial(pass_through_windows, radios=radios, boxes=outboxes_of(hops, self._world.tree))
        return lambda key, passage: run(
            hops, StepFacts(key, losses, channel.step_start_us, channel.lags_us), passage
        )

    def _count_flops(self, node: int, phase: str, flops: int) -> None:
        self._flops[phase][node] += flops

    def run_step(self, step: int, readings: Floats, down: Bools) -> Published:
        if down.any():
            raise NeedsEventsError(
                "A battery ran out, and the array engine cannot repair a sink's tree",
                "raise energy.battery_j or set sink.mains_powered = true",
            )
        reporters, timetable, lags_us = self._reporters, self._deployed.timetable, self.channel.lags_us
        reporters.sample(step, readings)
        if (step + 1) % timetable.batch:
            reporters.go_without(lags_us)
            return self._with_kept(step, lags_us, *np.full((2, len(down)), np.nan))
        require_regular_step(self.channel, down, timetable.beacons.from_us)
        self._radios.off_since_us[:] -= self.channel.step_start_us - self._turn_start_us
        self._turn_start_us, is_unanswered = self.channel.step_start_us, self._answers == UNANSWERED
        reports, on_way = reporters.report(is_unanswered), np.empty_like(down)
        on_way[self._up.places] = reports
        may_rest = (self._quiet < timetable.quiet_turns) & ~is_unanswered & ~self._is_root
        up = self._run_pass(COLLECT, on_way, may_rest, self._children.copy(), lags_us.copy())
        collected_us = np.where(up.waiting > 0, lags_us + self._up.due_us - 1, up.done_us)
        came = up.on_way[self._up.places]
        batch = np.where(came, self._as_sent(reporters.batch), np.nan)
        results = self._forecast(step, batch, came)
        down_pass = self._down and self._hand_out(self._down, self._as_sent(results), collected_us)
        if timetable.listens_for_free:
            self._count_listening(reports | ~may_rest, collected_us + (up.waiting > 0), down_pass)
        self._review(up, down_pass)
        return self._with_kept(step, collected_us, batch[-1], results[-1])

    def _as_sent(self, values: Floats) -> Floats:
        """A sink's own values cross no link."""
        rounded = round_values(values.ravel(), self._deployed.timetable.value_bits, self._world.full_scale)
        return np.where(self._is_root, values, rounded.reshape(values.shape))

    def _run_pass(self, phase: str, on_way: Bools, may_rest: Bools, waiting: Ints, done_us: Ints) -> Passage:
        channel, nodes = self.channel, len(on_way)
        (own_us, rounds, answers), totals = np.zeros((3, nodes), np.int64), np.zeros(4, np.int64)
        with channel.tallying(phase) as tallies:
            passage = Passage(
                on_way, may_rest, self._linger_us, waiting, done_us, own_us, rounds, answers,
                np.zeros(nodes, bool), tallies, totals,
            )  # fmt: skip
            self._passes[phase](stream(channel.links.seed, Concern.UNICAST, channel.step), passage)
        on_air, last_end_us, longest_us, unmended = totals.tolist()
        if on_air:
            channel.counters.note_on_air(
                phase, range(on_air), channel.step_start_us + last_end_us, longest_us
            )
        self._unmended += unmended
        return passage

    def _forecast(self, step: int, batch: Floats, came: Bools) -> Floats:
        """Each sink has the readings of its own tree, and forecasts for that."""
        results = None
        for root, sink in self._sinks.items():
            own = came if len(self._sinks) == 1 else came & (self._world.tree.roots == root)
            one = sink.advance(step, batch if own is came else np.where(own, batch, np.nan), own, own)
            results = one if results is None else np.where(self._world.tree.roots == root, one, results)
        assert results is not None
        return results

    def _hand_out(self, hops: Hops, results: Floats, collected_us: Ints) -> Passage:
        waiting = (~self._is_root).astype(np.int64)
        passage = self._run_pass(
            RETURN, np.ones_like(self._is_root), self._is_root, waiting, collected_us.copy()
        )
        at_us = np.where(self._is_root, collected_us, passage.own_us)
        self._reporters.answer(
            passage.on_way[hops.places], results[: self._deployed.timetable.returned_values], at_us
        )
        self._reporters.go_without(np.where(waiting, self.channel.lags_us + hops.due_us - 1, passage.done_us))
        return passage

    def _count_listening(self, has_news: Bools, collected_us: Ints, down: Passage | None) -> None:
        """Ideal MAC: a node listens throughout, and is told to again whenever a window opens or closes."""
        tallies, has_children = self.channel.counters.tables[COLLECT], self._children > 0
        listens = has_news | has_children | (down is not None)
        tallies[rows.WAKES] += listens
        tallies[rows.WAKING_US] += listens * self._world.profile.waking.wake_us
        tallies[rows.ROUNDS] += listens + 2 * has_children
        if down:
            closes_first = has_children & ~self._is_root & (collected_us + self._linger_us <= down.done_us)
            tallies[rows.ROUNDS] += ~self._is_root & ~closes_first
            self.channel.counters.tables[RETURN][rows.ROUNDS] += ~self._is_root + closes_first.astype(
                np.int64
            )

    def _review(self, up: Passage, down: Passage | None) -> None:
        """Follow the silences by which the nodes would decide to repair their tree."""
        self._answers = np.where(down.was_heard, ANSWERED, up.answers) if down else up.answers
        self._quiet = np.where(up.answers == NOTHING_SENT, self._quiet + 1, 0)
        self._failed = (self._failed + (self._answers == UNANSWERED)) * (self._answers != ANSWERED)
        self._unheard = np.where(up.was_heard | self._is_root, 0, self._unheard + 1)
        alarms = (self._failed == self._patience) | (
            self._unheard == self._patience + self._deployed.timetable.quiet_turns
        )
        self._unmended += int(np.count_nonzero(alarms))
        if self._is_strict and self._unmended:
            raise NeedsEventsError(
                "A link failed so often that its node would have tried another", "lower network.loss"
            )

    def _with_kept(self, step: int, collected_us: Ints, readings: Floats, present: Floats) -> Published:
        """What the nodes have published, and the forecasts that their sinks keep."""
        published, roots = self._reporters.published, self._world.tree.roots
        is_kept = np.zeros(len(roots), dtype=bool)
        for root, sink in self._sinks.items():
            if (kept := sink.kept_forecasts(step)) is not None:
                np.copyto(published.forecasts.T, kept, where=roots == root)
                is_kept |= (roots == root) & ~np.isnan(kept[0])
        if is_kept.any():
            level, others = self._baseline.at(step)[0], np.flatnonzero(is_kept & ~self._is_root)
            published.present = present + level
            published.latency_us = np.where(is_kept, collected_us[roots], np.nan)
            published.remote = (others, roots[others], (readings + level)[others]) if others.size else None
        return published

    def settle(self) -> None:
        """Its counters are always up to date."""

    def post(self, ledger: Ledger) -> None:
        width = bytes_per_value(self._world.scenario.network.value_bits)
        ledger.unmended = self._unmended
        for phase, flops in (*self._reporters.flops.items(), *self._flops.items()):
            if flops.any():
                ledger.phase(phase).flops += flops
        for phase, values in (*self._reporters.state_values().items(), *self._held_values.items()):
            if np.any(values):
                ledger.phase(phase).state_bytes += width * values
        for root, sink in self._sinks.items():
            for phase, own in sink.state_values().items():
                ledger.phase(phase).state_bytes[root] += width * own

    @cached_property
    def _held_values(self) -> dict[str, Ints]:
        """Of each node's place in the tree."""
        plans, below = self._deployed.plans, self._up.sizes - 1
        places = np.array(
            [
                plan.held_values(int(children), int(others))
                for plan, children, others in zip(plans, self._children, below, strict=True)
            ]
        )
        routers = router_values(np.diff(self._world.tree.link_costs.indptr)) * self._deployed.repairs
        return {COLLECT: places[:, 0], RETURN: places[:, 1] * (self._down is not None), REPAIR: routers}
