"""Simulating a plan's settings as runs of a sweep, so that they are stored, resumed and shared out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

import netsim
from netsim.answer.bootstrap import relative_deviation
from netsim.answer.choice import Scored
from netsim.planning.options import METHOD_NAMES, Setting
from netsim.planning.progress import FINALS, MODELS, Progress, Stage
from netsim.planning.stacks import Survey
from netsim.study.tasks import Installation
from netsim.sweeps.budget import ERROR
from netsim.sweeps.execute import Batches
from netsim.sweeps.expand import sweep_run
from netsim.sweeps.inputs import SweepInputs
from netsim.sweeps.records import Run, Scope, Validation
from netsim.sweeps.settings import measure


@dataclass(frozen=True, eq=False)
class Tried(Scored):
    """A setting, with its choices settled, and its figures from one run."""

    setting: Setting
    installation: Installation | None = None
    """From a run of the test steps."""
    least_rmse: float = 0.0
    """The least error that it could have other than by luck."""

    @property
    def ranked_rmse(self) -> float:
        return max(self.rmse, self.least_rmse)

    @cached_property
    def likely_most_rmse(self) -> float:
        """One standard error above the ranked error, as other steps may well bring."""
        return self.ranked_rmse * (1 + relative_deviation(self.squared_errors))

    def cost(self, metric: str) -> float:
        return self.ranked_rmse if metric == ERROR else measure(self.method, Validation())[metric]


class Trials:
    """Runs settings in one scenario, and remembers those that failed."""

    def __init__(self, site: Survey, inputs: SweepInputs, batches: Batches, progress: Progress) -> None:
        self._site, self._inputs, self._batches, self._progress = site, inputs, batches, progress
        self.failures: list[tuple[Setting, str]] = []
        self.crashes: list[Run] = []

    def start_over(self, site: Survey) -> None:
        self._site, self.failures = site, []
        self._progress.start_over(site)

    def run(self, stage: Stage, settings: Sequence[Setting]) -> list[Tried | None]:
        runs = [
            sweep_run(
                {},
                one.scenario(self._site.scenario),
                self._inputs,
                netsim.__version__,
                self._scope(stage, one),
            )
            for one in settings
        ]
        done = self._batches.do(runs, partial(self._progress.advance, stage))
        results = [self._tried(setting, run) for setting, run in zip(settings, done, strict=True)]
        for side in METHOD_NAMES if stage is MODELS else ():
            self._progress.learn(side, (one.method for one in results if one and one.setting.side == side))
        return results

    def _scope(self, stage: Stage, setting: Setting) -> Scope:
        """Scopes that come to the same are spelled the same, so that their runs are shared."""
        if stage.most_steps is None:
            return Scope(steps="test")
        world, is_final = setting.radios.world, stage.most_steps == FINALS.most_steps
        return Scope(
            steps="validation",
            most_steps=min(stage.most_steps, world.test_start - world.train),
            tune_window=is_final and setting.side == "network" and world.stack.pays_to_wait,
        )

    def _tried(self, setting: Setting, run: Run) -> Tried | None:
        name = METHOD_NAMES[setting.side]
        if run.crashed:
            self.crashes.append(run)
        if run.summary is None or name not in run.squared_errors:
            self.failures.append((setting, run.problem or run.error or "Its errors overflow."))
            return None
        scored = Scored(name, run.summary, np.array(run.squared_errors[name]))
        return Tried(
            name, run.summary, scored.squared_errors, setting.settled_as(scored.settings), run.installation
        )
