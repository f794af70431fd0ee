"""From a recorder's sums and a ledger's counts to the figures of a summary."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from netsim.network.costs.ledger import Counts, Ledger, OneOff
from netsim.network.schedule import Schedule
from netsim.scoring.recorder import Recorder
from netsim.scoring.summary import BusiestNode, Costs, Fates, Lifetime, RadioTime, RoundTimes
from netsim.world.world import World
from predictors.arrays import Floats
from predictors.gaps import has_gaps

_DAY_US = 86_400e6
_PER_STEP = ("frames", "acks", "receptions", "bytes", "flops")


def _finite(number: float) -> float | None:
    return float(number) if np.isfinite(number) else None


def accuracy(world: World, recorder: Recorder) -> dict[str, Any]:
    """The accuracy fields of a `MethodSummary`. rNMSE is null if the truth never leaves its mean."""
    errors = recorder.squared_errors.sum(axis=0)
    power = recorder.squared_truths.sum()
    count = recorder.truths.sum()
    # A log in turns has the truth only where a node has just read it.
    estimates_present = not world.survey_is_logged and (
        world.imperfect_sensing
        or has_gaps(world.readings)
        or any(
            fault.settings.kind not in ("link", "partition")
            and world.test_start + fault.settings.at < len(world.readings)
            for fault in world.faults
        )
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "rnmse": [_finite(score) for score in np.sqrt(errors / power)],
            "rmse": [_finite(score) for score in np.sqrt(errors / count)],
            "tracking_rnmse": _finite(np.sqrt(recorder.tracking_errors.sum() / power))
            if estimates_present
            else None,
            "tracking_rmse": _finite(np.sqrt(recorder.tracking_errors.sum() / count))
            if estimates_present
            else None,
            "coverage": (recorder.covered.sum(axis=0) / max(count, 1)).tolist(),
            "availability": float(recorder.publications.mean() / recorder.steps),
        }


def _amounts(world: World, counts: Counts, steps: int, nodes: int | slice = slice(None)) -> dict[str, Any]:
    amounts = {name: float(getattr(counts, name)[nodes].sum() / steps) for name in _PER_STEP}
    active_j = float(world.profile.active_j(counts)[nodes].sum() / steps)
    return amounts | {
        "state_bytes": float(counts.state_bytes[nodes].sum()),
        "active_energy_j": active_j,
        "energy_j": active_j,
    }


def one_off_costs(world: World, one_off: OneOff) -> Costs:
    rounds = float(one_off.counts.rounds.max())
    return Costs(**_amounts(world, one_off.counts, 1), rounds=rounds, latency_s=one_off.duration_us / 1e6)


def lifetimes_days(world: World, ledger: Ledger, mains_powered: Sequence[int]) -> Floats:
    """When each battery ran out, or would at its mean drain and self-discharge; infinite where it never
    would."""
    battery_j = world.scenario.energy.battery_j
    drained_j = (
        world.profile.energy_j(ledger) + world.profile.self_discharge_w(battery_j) * ledger.alive_us / 1e6
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        lives_us = np.where(drained_j > 0, world.charge_j * ledger.alive_us / drained_j, np.inf)
    lives_us[list(mains_powered)] = np.inf
    if ledger.emptied_us is not None:
        lives_us = np.where(np.isfinite(ledger.emptied_us), ledger.emptied_us, lives_us)
    days: Floats = (world.survey_us + lives_us) / _DAY_US
    return days


def busiest_node(world: World, ledger: Ledger) -> int:
    """Sleep is left out, or a node that was down for a while would never be the one."""
    return int(world.profile.active_j(ledger.total()).argmax())


def costs(world: World, ledger: Ledger, recorder: Recorder, lives_days: Floats) -> dict[str, Any]:
    """The cost fields of a `MethodSummary`."""
    steps, total = recorder.steps, ledger.total()
    sleep_j = world.profile.sleep_j(ledger)
    energy_j = world.profile.active_j(total) + sleep_j
    busiest = busiest_node(world, ledger)
    phases = {
        name: Costs(
            **_amounts(world, counts, steps),
            rounds=ledger.rounds.get(name, 0) / steps,
            latency_s=ledger.ends_us.get(name, 0) / steps / 1e6,
        )
        for name, counts in sorted(ledger.phases.items())
    }
    if sleep_j.any():
        # A user's agent may have a phase of the same name.
        own = phases.get("sleep", Costs())
        phases["sleep"] = own.model_copy(update={"energy_j": own.energy_j + float(sleep_j.sum() / steps)})
    seconds = [
        time_us.mean() / steps / 1e6
        for time_us in (
            total.transmit_us,
            total.receive_us,
            total.listen_us,
            ledger.sleep_us(),
            total.waking_us,
        )
    ]
    on_us = total.awake_us - total.waking_us
    fates = (total.receptions, total.lost, total.collided, total.asleep, total.dead, total.unsent)
    return {
        "per_step": Costs(
            **_amounts(world, total, steps) | {"energy_j": energy_j.sum() / steps},
            rounds=sum(ledger.rounds.values()) / steps,
            latency_s=recorder.slowest_sum_us / max(recorder.steps_with_forecasts, 1) / 1e6,
        ),
        "busiest_node": BusiestNode(
            **_amounts(world, total, steps, busiest) | {"energy_j": energy_j[busiest] / steps},
            rounds=total.rounds[busiest] / steps,
            latency_s=recorder.latency_sums_us[busiest] / max(recorder.publications[busiest], 1) / 1e6,
            id=world.node_ids[busiest] if energy_j.any() else None,
            lifetime_days=_finite(lives_days[busiest]),
        ),
        "phases": phases,
        "fates": Fates(
            **{name: counts.sum() / steps for name, counts in zip(Fates.model_fields, fates, strict=True)}
        ),
        "radio_time": RadioTime(**dict(zip(RadioTime.model_fields, seconds, strict=True))),
        "duty_cycle": float(np.mean(np.minimum(on_us / np.maximum(ledger.alive_us, 1), 1))),
        "lifetime": Lifetime(
            first_death_days=_finite(lives_days.min()),
            half_dead_days=_finite(np.sort(lives_days)[(world.nodes - 1) // 2]),
            emptied=0 if ledger.emptied_us is None else int(np.isfinite(ledger.emptied_us).sum()),
        ),
        "overruns": ledger.overruns,
    }


def round_times(schedule: Schedule, ledger: Ledger) -> dict[str, RoundTimes]:
    plans = {phase: schedule.by_phase.get(phase, schedule) for phase in sorted(ledger.rounds)}
    return {
        phase: RoundTimes(
            round_s=own.round_us / 1e6, window_s=own.window_us / 1e6, guard_s=own.guard_us / 1e6
        )
        for phase, own in plans.items()
    }
