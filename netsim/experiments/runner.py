"""What experiments share: the data sets, the fits, and a way to simulate one method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from netsim.methods.sharing import Fits
from netsim.scoring.summary import Costs, MethodSummary, Summary
from netsim.study.prepare import load_dataset, prepare
from netsim.study.run import MethodRun, Options, run_study
from netsim.world.world import World
from predictors.arrays import Floats
from scenarios.dataset import Dataset
from scenarios.datasets import RECORDED
from scenarios.loading import load_scenario
from scenarios.schema import Scenario

MethodTable = Mapping[str, Any]
"""A `[methods.NAME]` table."""

WINDOW_STEPS = 372
"""How many test steps a trial simulates by default. That is all of them, except on NOAA."""
_KEPT_FITS = 200
_NAME = "method"


@dataclass(frozen=True, eq=False)
class Trial:
    """The simulation of one method, with its world and its summary."""

    world: World
    study: Summary
    run: MethodRun

    @property
    def summary(self) -> MethodSummary:
        return self.study.methods[_NAME]

    @property
    def per_step(self) -> Costs:
        assert self.summary.per_step is not None
        return self.summary.per_step

    def by_horizon(self) -> list[dict[str, Any]]:
        """The rNMSE and the coverage at each horizon, as rows of a tidy table."""
        pairs = zip(self.summary.rnmse or (), self.summary.coverage or (), strict=True)
        return [
            {"horizon": ahead, "rnmse": rnmse, "coverage": coverage}
            for ahead, (rnmse, coverage) in enumerate(pairs, 1)
        ]

    def costs(self) -> dict[str, float]:
        """The counted costs, as means over the steps. Energy leaves out sleep, which no method can change."""
        counts, steps, whole = self.run.ledger.total(), self.study.steps, self.per_step
        return {
            "rounds": whole.rounds,
            "frames": whole.frames,
            "frames_without_acks": whole.frames - whole.acks,
            "bytes": whole.bytes,
            "flops": whole.flops,
            "busiest_flops": float(counts.flops.max() / steps),
            "active_energy_j": whole.active_energy_j,
            "busiest_active_energy_j": float(self.world.profile.active_j(counts).max() / steps),
            "latency_s": whole.latency_s,
        }

    def one_step_errors(self) -> Floats:
        """(test step, node), of a trial that kept its forecasts."""
        world = self.world
        errors: Floats = self.run.recorder.excerpt.forecasts[:, :, 0] - world.readings[world.test_start :]
        return errors


@dataclass(eq=False)
class ExperimentRunner:
    """Builds worlds and simulates methods for experiments, reusing data sets and fits between calls."""

    data_dir: Path | None = None
    on_task: Callable[[str], None] = lambda task: None
    """Called with the name of each task as it starts."""
    _datasets: dict[str, Dataset] = field(default_factory=dict, init=False)
    _fits: Fits = field(default_factory=lambda: Fits(_KEPT_FITS), init=False)

    def world(self, dataset: str, settings: Mapping[str, Any] | None = None) -> World:
        """`settings` maps a scenario's dotted keys to values."""
        return self._prepare(_scenario(dataset, {"model": "persistence"}, settings))

    def trial(
        self,
        dataset: str,
        method: MethodTable,
        settings: Mapping[str, Any] | None = None,
        *,
        test_steps: int | None = WINDOW_STEPS,
        keep_forecasts: bool = False,
    ) -> Trial:
        """Fit to the whole in-sample data, then simulate the first `test_steps`, or with None, all."""
        world = self._prepare(_scenario(dataset, method, settings))
        if test_steps is not None:
            readings = world.readings[: world.test_start + test_steps]
            world = replace(world, readings=readings)
        outcome = run_study(world, Options(keep_forecasts=keep_forecasts, fits=self._fits))
        return Trial(world, outcome.summary, outcome.runs[_NAME])

    def _prepare(self, scenario: Scenario) -> World:
        seed = None if scenario.data.dataset in RECORDED else scenario.seed
        key = f"{seed} {scenario.data.model_dump_json(exclude={'split'})}"
        if key not in self._datasets:
            self._datasets[key] = load_dataset(scenario, self.data_dir)
        return prepare(scenario, self._datasets[key])


def _scenario(dataset: str, method: MethodTable, settings: Mapping[str, Any] | None) -> Scenario:
    return load_scenario({"data": {"dataset": dataset}, "methods": {_NAME: dict(method)}}, settings)
