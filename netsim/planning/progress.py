"""A plan's stages, and how long the rest of them will take.

The first stage shows what a run of each side costs on this machine. The later stages repeat such runs a
number of times that is roughly known, and each one that ends corrects the pace.
"""

from collections.abc import Callable, Iterable
from statistics import median
from time import perf_counter
from typing import NamedTuple

from netsim.answer.choice import SIDES
from netsim.planning.options import radios_for
from netsim.planning.stacks import Survey
from netsim.scoring.summary import MethodSummary, Side
from netsim.wording import counted

_RUN_S, _WARM_UP_STEPS = 0.05, 16


class Stage(NamedTuple):
    """One batch of a plan's runs, or a few."""

    name: str
    most_steps: int | None
    """Of the validation steps; None for the test steps."""
    runs: float
    """How many a side with radio usually has."""


MODELS = Stage("screening the models", 120, 6)
STACKS = Stage("trying the stacks", 16, 2)
SAVINGS = Stage("screening the ways to save energy", 120, 16)
TURNS = Stage("trying turns", 120, 12)
FINALS = Stage("simulating the finalists", 400, 4.5)
TEST = Stage("scoring the test steps", None, 1.3)
DRAWS = Stage("trying other draws of the links", 400, 7)
WHAT_IFS = Stage("trying other conditions", 400, 14)


class Progress:
    """Names each stage as it begins, since a log or a notebook has no bar."""

    def __init__(
        self,
        site: Survey,
        workers: int,
        what_ifs: bool,
        say: Callable[[str], None],
        show: Callable[[str, int, int], None],
    ) -> None:
        self._site, self._workers, self._say, self._show = site, workers, say, show
        has_draws = any(one.draws for one in site.connecting)
        world = site.silent.world
        has_costly_readings = world.profile.sample_j > world.profile.sleep_w * world.period_us / 1e6
        optional = {TURNS: has_costly_readings, DRAWS: has_draws, WHAT_IFS: what_ifs}
        stages = MODELS, STACKS, SAVINGS, TURNS, FINALS, TEST, DRAWS, WHAT_IFS
        self._stages = [stage for stage in stages if optional.get(stage, True)]
        self._costs: dict[Side, tuple[float, float]] = {}
        """The seconds of a fit, and of a step."""
        self._begun: dict[Stage, float] = {}
        self._label = ""

    def start_over(self, site: Survey) -> None:
        self._say("The best radio also reaches the far nodes, so the plan starts again with them.")
        self._site, self._begun = site, {}

    def learn(self, side: Side, methods: Iterable[MethodSummary]) -> None:
        """From a side's runs in the first stage."""
        timings = [(one.timing_s.fit, one.timing_s.simulate / (one.steps or 1)) for one in methods]
        if timings:
            self._costs[side] = median(fit for fit, _ in timings), median(step for _, step in timings)

    def advance(self, stage: Stage, done: int, total: int) -> None:
        if stage in self._stages and stage not in self._begun:
            self._begun[stage], place = perf_counter(), self._stages.index(stage)
            self._label = stage.name + (
                f", about {_roughly(self._left_s(place))} to go in all" if place else ""
            )
            self._say(f"Stage {place + 1} of {len(self._stages)}: {self._label}")
        self._show(self._label, done, total)

    def _left_s(self, place: int) -> float:
        left_s = sum(map(self._expected_s, self._stages[place:]))
        # A few short stages say little of the pace, so it is taken to be usual for a share of what is left.
        usual_s = left_s / 2 + 1e-9
        taken_s = perf_counter() - self._begun.get(STACKS, perf_counter())
        return left_s * (taken_s + usual_s) / (sum(map(self._expected_s, self._stages[1:place])) + usual_s)

    def _expected_s(self, stage: Stage) -> float:
        world, seconds = self._site.silent.world, 0.0
        steps = len(world.readings) - world.test_start
        if stage.most_steps:
            steps = min(stage.most_steps, world.test_start - world.train)
        for side in SIDES:
            fit_s, step_s = self._costs.get(side, (0, 0))
            stacks = sum(one.stack is not None for one in radios_for(self._site, side))
            runs = stage.runs * stacks if stage is STACKS else stage.runs if stacks else stage.runs / 4
            seconds += runs * (_RUN_S + fit_s + (steps + _WARM_UP_STEPS) * step_s)
        return seconds / self._workers


def _roughly(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, round(seconds)) if seconds < 15 else 5 * round(seconds / 5)} s"
    return (
        counted(round(seconds / 60), "minute") if seconds < 7200 else counted(round(seconds / 3600), "hour")
    )
