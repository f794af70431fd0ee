"""What a reader of a method's figures should be told."""

from collections.abc import Iterator

import numpy as np

from netsim.agents.collection.router import ALARM, REPAIR
from netsim.deploy.fitting import Fit
from netsim.deploy.nodes import schedule_for
from netsim.deploy.placements import Placed
from netsim.deploy.selection import FILTER_NODES, needs_tracker
from netsim.deploy.window import window_note
from netsim.network.costs.ledger import Ledger
from netsim.network.lora import Lora
from netsim.scoring.recorder import Recorder
from netsim.wording import counted, listed
from netsim.world.world import World
from scenarios.method_settings import MethodSettings

_RUNAWAY_RNMSE = 2


def method_notes(
    world: World, given: MethodSettings, fit: Fit, placed: Placed, recorder: Recorder, ledger: Ledger
) -> Iterator[str]:
    scenario, settings = world.scenario, fit.settings
    shifts = not settings.agent and settings.kind.shifts and settings.placement == "network"
    if ledger.over_duty:
        yield (
            f"In {ledger.over_duty} of {recorder.steps} steps the duty cycle of a node or a "
            "gateway was spent, "
            "and frames were held back; raise sensing.period_s or send less."
        )
    if ledger.overruns > ledger.over_duty:
        needs = f" (its rounds take {placed.busy_us / 1e6:.3g} s)" if placed.busy_us else ""
        yield (
            f"In {ledger.overruns - ledger.over_duty} of {recorder.steps} steps the work did not fit "
            "the sampling period of "
            f"{world.period_us / 1e6:g} s{needs}, and the rest was abandoned; "
            "raise sensing.period_s or send less."
        )
    if shifts and scenario.network.round_s:
        needed_s = schedule_for(world, user_deadline=False).round_us / 1e6
        if scenario.network.round_s < needed_s:
            yield f"network.round_s is under the {needed_s:.3g} s that a round may need; frames can be late."
    if ledger.rounds and scenario.network.is_lora:
        yield _spreading_factors(world)
    if fit.window_share != 1:
        yield window_note(world, fit.window_share)
    if settings.batch > 1:
        yield (
            f"Its readings wait up to {settings.batch - 1} steps for their batch. "
            "That shows in the error, and "
            "not in the latency or the availability, which count a forecast from the last batch as fresh."
        )
    yield from placed.notes
    yield from _runaway(fit, recorder, shifts)
    if world.nodes > FILTER_NODES and given.tracker is None and shifts and needs_tracker(world, settings):
        yield (
            "On so many nodes the sub-graph filter is slow to fit, and was not tried; "
            'see tracker = "subgraph".'
        )
    if ledger.unmended:
        yield (
            f"{counted(ledger.unmended, 'time')}, a link failed so often that its node would have "
            "tried another. The array engine leaves that out, so it overstates the error and undercounts the "
            "frames."
        )
    sensing = scenario.sensing
    on_purpose = sensing.fraction < 1 or sensing.nodes or sensing.noise_std or settings.gate
    if fit.tracker and given.tracker and not on_purpose:
        yield (
            "The in-sample readings have gaps, so every step begins with tracking. Where gaps are rare, "
            'tracker = "hold" saves those frames at little cost in accuracy.'
        )
    if ALARM in ledger.rounds or REPAIR in ledger.rounds:
        yield "A node or a link fell silent, so the tree paid for repairing itself; see sink.repair."


def _spreading_factors(world: World) -> str:
    phy, gateways = world.links.phy, world.links.gateways
    assert isinstance(phy, Lora)
    if gateways is None:
        return f"The spreading factor is {phy.factor}."
    factors, counts = np.unique(np.delete(gateways.factors, gateways.nodes), return_counts=True)
    shares = [f"{factor} on {counted(count, 'node')}" for factor, count in zip(factors, counts, strict=True)]
    return f"The spreading factor is {listed(shares)}."


def _runaway(fit: Fit, recorder: Recorder, shifts: bool) -> Iterator[str]:
    powers, tracker = recorder.squared_truths, fit.settings.tracker
    if not powers.any():
        return
    lost = int(np.sum(~(recorder.tracking_errors <= _RUNAWAY_RNMSE**2 * np.maximum(powers, powers.mean()))))
    if (
        lost
        and tracker in ("local", "iterative", "exact")
        and (fit.tracker or fit.settings.placement != "network")
    ):
        yield (
            f"The {tracker} tracker ran away on {lost:,} of {len(powers):,} "
            "nodes, where its estimates are far "
            'worse than the mean. It feeds estimates back; tracker = "subgraph" does not, and cannot diverge.'
        )
    elif shifts and not recorder.squared_errors.sum(axis=0).max() <= _RUNAWAY_RNMSE**2 * powers.sum():
        yield (
            "Its forecasts are far worse than each node's mean: the recursion amplifies lost values or its "
            'own estimates. Try loss_aware = true, multistep = "direct", lower orders, or more sampling.'
        )
