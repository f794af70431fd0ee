"""A trial of tracking on in-sample data, on which the rival trackers tune themselves."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from predictors.arrays import Floats
from predictors.trackers.base import Tracker, TrackerInputs

_PAPER_FRACTION = 0.75
_MOST_STEPS = 96
_LEAST_STEPS = 12
_FLOPS = 1.5e8


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """In-sample steps, sampled at random as the coming ones will be."""

    truth: Floats
    readings: Floats
    observed_history: bool
    probe: Floats | None = None
    """If `truth` is a noisy log, more noise of the same size."""

    def error(self, tracker: Tracker) -> float:
        """The sum of squared errors, once the tracker has had a sixth of the steps to settle.

        A tracker that copies noisy readings would match a noisy log best. Stein's correction undoes that:
        the tracker is linear, so its response to the probe shows how much of the noise it lets through.
        """
        settled, passed_noise = slice(len(self.truth) // 6, None), 0.0
        if self.probe is not None:
            response = self._track(deepcopy(tracker), self.probe, self.probe + 0 * self.readings)
            passed_noise = float(np.nansum((response * (self.probe + 0 * self.truth))[settled]))
        errors = self._track(tracker, self.truth, self.readings) - self.truth
        return float(np.nansum(errors[settled] ** 2)) + 2 * passed_noise

    def _track(self, tracker: Tracker, truths: Floats, readings: Floats) -> Floats:
        prior, estimates = np.zeros(truths.shape[1]), np.empty_like(truths)
        for step, truth in enumerate(truths):
            estimates[step] = tracker.update(prior, readings[step])
            if self.observed_history and hasattr(tracker, "reveal"):
                tracker.reveal(truth)
        return estimates


def rehearse(inputs: TrackerInputs, held_out: Floats, consecutive: bool) -> Rehearsal:
    """The last steps of `held_out`, or steps spread over it; fewer on a large graph, as each tells more."""
    nodes = held_out.shape[1]
    held_out = held_out[: 1 + np.flatnonzero(~np.isnan(held_out).all(axis=1)).max(initial=0)]
    steps = min(len(held_out), int(np.clip(_FLOPS / nodes**3, _LEAST_STEPS, _MOST_STEPS)))
    truth = (
        held_out[-steps:] if consecutive else held_out[np.linspace(0, len(held_out) - 1, steps, dtype=int)]
    )
    # With every node sampling there would be nothing to tune on, yet readings may still go missing.
    fraction = inputs.fraction if inputs.fraction < 1 or inputs.noise_std else _PAPER_FRACTION
    random = np.random.default_rng(0)
    sampled = random.random(truth.shape).argsort(axis=1) < max(1, round(fraction * nodes))
    noise = inputs.noise_std * random.standard_normal(truth.shape)
    if inputs.logged_noise_std:
        return Rehearsal(truth, np.where(sampled, truth, np.nan), inputs.observed_history, noise)
    return Rehearsal(truth, np.where(sampled, truth + noise, np.nan), inputs.observed_history)
