"""What a reader of a method's figures should be told."""

from collections.abc import Iterator

from netsim.agents.collection.router import ALARM
from netsim.deploy.fitting import Fit
from netsim.deploy.nodes import schedule_for
from netsim.deploy.placements import Placed
from netsim.network.costs.ledger import Ledger
from netsim.scoring.recorder import Recorder
from netsim.world.world import World

_RUNAWAY_RNMSE = 2


def method_notes(world: World, fit: Fit, placed: Placed, recorder: Recorder, ledger: Ledger) -> Iterator[str]:
    scenario, settings = world.scenario, fit.settings
    shifts = not settings.agent and settings.kind.shifts and settings.placement == "network"
    if ledger.overruns:
        needs = f" (its rounds take {placed.busy_us / 1e6:.3g} s)" if placed.busy_us else ""
        yield (
            f"In {ledger.overruns} of {recorder.steps} steps the work did not fit the sampling period of "
            f"{world.period_us / 1e6:g} s{needs}, and the rest was abandoned; "
            "raise sensing.period_s or send less."
        )
    if shifts and scenario.network.round_s:
        needed_s = schedule_for(world, user_deadline=False).round_us / 1e6
        if scenario.network.round_s < needed_s:
            yield f"network.round_s is under the {needed_s:.3g} s that a round may need; frames can be late."
    worst = recorder.squared_errors.sum(axis=0).max()
    if (
        shifts
        and not worst <= _RUNAWAY_RNMSE**2 * recorder.squared_truths.sum()
        and recorder.squared_truths.any()
    ):
        yield (
            "Its forecasts are far worse than each node's mean: the recursion amplifies lost values or its "
            'own estimates. Try loss_aware = true, multistep = "direct", lower orders, or more sampling.'
        )
    sensing = scenario.sensing
    on_purpose = sensing.fraction < 1 or sensing.nodes or sensing.noise_std or settings.gate
    if "track" in ledger.rounds and not on_purpose:
        yield (
            "The in-sample readings have gaps, so every step begins with tracking. Where gaps are rare, "
            'tracker = "none" saves those frames at little cost in accuracy.'
        )
    if ALARM in ledger.rounds:
        yield "A node or a link fell silent, so the tree began to pay for repairing itself; see sink.repair."
