"""One run, as a worker does it: the test steps, and then the validation steps."""

import json
import traceback
from contextlib import suppress
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path, PureWindowsPath
from typing import Any

from netsim.answer.choice import side_of
from netsim.answer.contenders import scored_in, with_answer
from netsim.methods.fitting import settled_settings
from netsim.methods.resolved import check_methods, methods_of
from netsim.methods.sharing import Choices, Fits
from netsim.study.prepare import load_dataset, prepare
from netsim.study.run import Options, Outcome, run_study, run_validation
from netsim.study.tasks import installation
from netsim.sweeps.records import Run, Scope, Validation
from netsim.world.world import World
from predictors import InputError
from predictors.compiled import telling_of_compiling
from scenarios.dataset import Dataset
from scenarios.messages import on_command_line
from scenarios.schema import Scenario

_KEPT_FITS_PER_METHOD = 4
"""Enough for two runs, each with a fit for the test and one for the validation."""


@dataclass(frozen=True, eq=False)
class Job:
    """All that a run needs, so that a worker reads none of the client's files."""

    id: str
    group: str
    scenario: Scenario
    dataset: Dataset | None
    """None if the worker is to generate it."""
    files: dict[str, bytes]
    """The link table and agents, by their paths on the client."""
    scope: Scope | None = None
    choices: Choices = field(default_factory=dict)
    """Those that other runs have made."""


class JobRunner:
    """The part of a worker that does jobs. It keeps one group's readings and latest fits between them."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._group = ""
        self._generated: Dataset | None = None
        self._fits = Fits()

    def run(self, job: Job) -> str:
        """The `Run`, as JSON. Whatever goes wrong is recorded in it."""
        if job.group != self._group:
            self._group, self._generated, self._fits = job.group, None, Fits()
        self._fits.made = self._fits.reused = 0
        self._fits.least = _KEPT_FITS_PER_METHOD * len(job.scenario.enabled_methods)
        self._fits.choices |= job.choices
        copies: dict[str, str] = {}
        compiling: list[str] = []
        try:
            copies = _copy_missing(job.files, self._scratch)
            # A stored run outlives its caller, so its messages are always those of the command.
            with on_command_line(), telling_of_compiling(compiling.append):
                run = self._simulate(job, _with_paths(job.scenario, copies))
        except InputError as error:
            run = Run(id=job.id, error=str(error), problem=error.problem)
        except (Exception, SystemExit) as error:
            run = Run(
                id=job.id,
                error=f"{type(error).__name__}: {error}",
                traceback=traceback.format_exc(),
                crashed=True,
            )
        text = run.model_copy(update={"compiling": compiling}).model_dump_json(indent=1)
        for original, copy in copies.items():
            text = text.replace(_within_json(copy), _within_json(original))
        return text

    def _simulate(self, job: Job, scenario: Scenario) -> Run:
        dataset = job.dataset or self._generated
        if dataset is None:
            dataset = self._generated = load_dataset(scenario)
        world, options = prepare(scenario, dataset), Options(fits=self._fits)
        parts = _within(world, options, job.scope) if job.scope else _both_stretches(world, options)
        return Run(
            id=job.id,
            **parts,
            fits_made=self._fits.made,
            fits_reused=self._fits.reused,
            choices={key: one for key, one in self._fits.choices.items() if key not in job.choices},
        )


def _within_json(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)[1:-1]


def _both_stretches(world: World, options: Options) -> dict[str, Any]:
    outcome, validation = run_study(world, options), {}
    trials: dict[str, Outcome | None] = dict.fromkeys(outcome.runs)
    for name, run in outcome.runs.items():
        try:
            trial = trials[name] = run_validation(world, name, run.fit.settings, options)
            validation[name] = Validation(rnmse=trial.summary.methods[name].rnmse)
        except InputError as error:
            validation[name] = Validation(error=str(error))
    if world.train == world.test_start:
        validation = dict.fromkeys(validation, Validation(error="There are no validation steps."))
    return {"summary": with_answer(outcome, options, trials).summary, "validation": validation}


def _within(world: World, options: Options, scope: Scope) -> dict[str, Any]:
    """For a scenario with one method."""
    installed = None
    if scope.steps == "test":
        outcome = run_study(world, options)
        [(name, run)] = outcome.runs.items()
        talks = side_of(outcome.summary.methods[name]) == "network"
        installed = installation(run.fit, talks, run.lifetimes_days)
    else:
        check_methods(world)
        [method] = methods_of(world, options.fits)
        settled = settled_settings(method)
        outcome = run_validation(world, method.name, settled, options, scope.most_steps, scope.tune_window)
    errors = {name: one.squared_errors.tolist() for name, one in scored_in(outcome).items()}
    return {"summary": outcome.summary, "squared_errors": errors, "installation": installed}


def _copy_missing(files: dict[str, bytes], folder: Path) -> dict[str, str]:
    """Where a file is here and unchanged it is used in place, so that an agent finds what lies beside it."""
    copies = {}
    for path, content in files.items():
        with suppress(OSError):
            if Path(path).read_bytes() == content:
                continue
        # A Windows path takes either kind of slash, so this suits any client.
        copy = folder / sha256(path.encode() + content).hexdigest()[:16] / PureWindowsPath(path).name
        copy.parent.mkdir(exist_ok=True)
        copy.write_bytes(content)
        copies[path] = str(copy)
    return copies


def _with_paths(scenario: Scenario, copies: dict[str, str]) -> Scenario:
    links, methods = scenario.network.links, dict(scenario.methods)
    for name, method in methods.items():
        place, _, kind = (method.agent or "").rpartition(":")
        if place in copies:
            methods[name] = method.model_copy(update={"agent": f"{copies[place]}:{kind}"})
    network = scenario.network.model_copy(update={"links": copies.get(links or "", links)})
    return scenario.model_copy(update={"network": network, "methods": methods})
