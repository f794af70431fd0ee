"""What a reader of a method's figures should be told."""

from collections.abc import Iterator

import numpy as np

from netsim.agents.collection.router import ALARM, REPAIR
from netsim.methods.fitting import Fit
from netsim.methods.placements import Placed
from netsim.methods.resolved import FILTER_NODES
from netsim.network.costs.ledger import Ledger
from netsim.scoring.recorder import Recorder
from netsim.wording import counted
from netsim.world.lora_links import spreading_note
from netsim.world.nodes import round_schedule, schedule_for
from scenarios.method_settings import MethodSettings

_RUNAWAY_RNMSE = 2


def method_notes(
    given: MethodSettings, fit: Fit, placed: Placed, recorder: Recorder, ledger: Ledger
) -> Iterator[str]:
    yield from _overruns(fit, placed, recorder.steps, ledger)
    yield from _other_service(fit)
    yield from _radio_settings(fit, ledger)
    yield from placed.notes
    yield from _runaway(fit, recorder)
    yield from _tracking(given, fit)
    yield from _repairs(fit, ledger)


def _overruns(fit: Fit, placed: Placed, steps: int, ledger: Ledger) -> Iterator[str]:
    world = fit.world
    if ledger.over_duty:
        yield (
            f"In {ledger.over_duty} of {steps} steps the duty cycle of a node or a gateway was spent, "
            "and frames were held back; raise sensing.period_s or send less."
        )
    if ledger.overruns > ledger.over_duty:
        needs = f" (its rounds take {placed.busy_us / 1e6:.3g} s)" if placed.busy_us else ""
        yield (
            f"In {ledger.overruns - ledger.over_duty} of {steps} steps the work did not fit the sampling "
            f"period of {world.period_us / 1e6:g} s{needs}, and the rest was abandoned; "
            "raise sensing.period_s or send less."
        )
    if fit.method.shifts and (round_s := world.scenario.network.round_s):
        needed_s = schedule_for(world, user_deadline=False).round_us / 1e6
        if round_s < needed_s:
            yield f"network.round_s is under the {needed_s:.3g} s that a round may need; frames can be late."


def _other_service(fit: Fit) -> Iterator[str]:
    settings, needed_at = fit.settings, fit.world.scenario.forecasts_at
    if settings.placement == "sink" and settings.return_forecasts and needed_at == "sink":
        yield (
            f"Its {'fallback' if settings.fallback else 'return_forecasts'} = true wins over "
            'forecasts_at = "sink", so it pays to send its forecasts to the nodes, and is scored there.'
        )
    if not settings.return_forecasts and needed_at == "nodes":
        yield (
            'Its return_forecasts = false wins over forecasts_at = "nodes", so its forecasts are scored at '
            'the sink. With forecasts_at = "sink", every side must deliver there.'
        )


def _radio_settings(fit: Fit, ledger: Ledger) -> Iterator[str]:
    if ledger.rounds and (note := spreading_note(fit.world.links)):
        yield note
    if (share := fit.method.window_share) != 1:
        window_s = round_schedule(fit.world, share).window_us / 1e6
        yield (
            f"Its CSMA window of {window_s:.2g} s was chosen for least energy within 1% of the validation "
            "error; network.send_jitter_s sets another."
        )
    if fit.settings.batch > 1:
        yield (
            f"Its readings wait up to {fit.settings.batch - 1} steps for their batch. That shows in the "
            "error, and not in the latency or the availability, which count a forecast from the last batch "
            "as fresh."
        )


def _tracking(given: MethodSettings, fit: Fit) -> Iterator[str]:
    method, sensing = fit.method, fit.world.scenario.sensing
    if fit.world.nodes > FILTER_NODES and given.tracker is None and method.shifts and method.needs_tracker:
        yield (
            "On so many nodes the sub-graph filter is slow to fit, and was not tried; "
            'see tracker = "subgraph".'
        )
    on_purpose = sensing.fraction < 1 or sensing.nodes or sensing.noise_std or given.gate
    if fit.tracker and given.tracker and not on_purpose:
        yield (
            "The in-sample readings have gaps, so every step begins with tracking. Where gaps are rare, "
            'tracker = "hold" saves those frames at little cost in accuracy.'
        )


def _repairs(fit: Fit, ledger: Ledger) -> Iterator[str]:
    if ledger.unmended:
        yield (
            f"{counted(ledger.unmended, 'time')}, a link failed so often that its node would have tried "
            "another. The array engine leaves that out, so it overstates the error and undercounts the "
            "frames."
        )
    if fit.method.uses_sink and (ALARM in ledger.rounds or REPAIR in ledger.rounds):
        yield "A node or a link fell silent, so the tree paid for repairing itself; see sink.repair."


def _runaway(fit: Fit, recorder: Recorder) -> Iterator[str]:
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
    elif (
        fit.method.shifts
        and not recorder.squared_errors.sum(axis=0).max() <= _RUNAWAY_RNMSE**2 * powers.sum()
    ):
        yield (
            "Its forecasts are far worse than each node's mean: the recursion amplifies lost values or its "
            'own estimates. Try loss_aware = true, multistep = "direct", lower orders, or more sampling.'
        )
