"""`netsim.plan` and the result that it gives."""

import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property, partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import pandas as pd
import tomli_w

import netsim
from netsim.answer.conditions import steps_with_readings
from netsim.api.inputs import PathName, gather
from netsim.api.outputs import check_outputs, drafting, input_files, tidy_on_termination
from netsim.planning.advice import make_plan, refusal
from netsim.planning.progress import Progress
from netsim.planning.records import PlanSummary
from netsim.planning.stacks import survey, without_stacks
from netsim.planning.trials import Trials
from netsim.report.plan.text import advice_text, nodes_csv, plan_text
from netsim.report.progress import progress_bar, tell
from netsim.sweeps.budget import Budget, limit_texts, parse_limit
from netsim.sweeps.execute import Batches
from netsim.sweeps.inputs import SweepInputs
from netsim.sweeps.pool import check_pool, core_count
from netsim.sweeps.store import REPORT, locked
from netsim.wording import listed
from predictors import InputError
from scenarios.loading import ScenarioSource
from scenarios.messages import in_python_terms

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLAN, ADVISED, NODES = "plan.json", "advised.toml", "advised-nodes.csv"
_FILES = (PLAN, ADVISED, NODES, REPORT)
_PREFACE = (
    "# Advised by netsim plan. Simulate it with `netsim run`, and fit it for use with `netsim fit`.\n\n"
)
_FROM_A_SUMMARY = (
    "A summary spells out every key, so the plan keeps that run's radio, clocks and power supply. To let it "
    "choose, plan from the readings or from a TOML scenario."
)


class PlanResult:
    """The result of a plan. It prints as the command's text, and a notebook shows its report."""

    def __init__(self, record: PlanSummary) -> None:
        self._record = record

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of plan.json."""
        plain: dict[str, Any] = json.loads(self._record.model_dump_json())
        return plain

    @property
    def advice(self) -> dict[str, Any] | None:
        """The setting to deploy, if there is one. Its `scenario` can be passed to `run` and `fit`."""
        advice: dict[str, Any] | None = self.summary["advice"]
        return advice

    @cached_property
    def candidates(self) -> pd.DataFrame:
        """A row for each setting, with its figures from the screening and the fronts that it lies on."""
        rows = [
            {"side": one.side, "name": one.name, "stack": one.stack, **one.screening.model_dump()}
            | {f"on_{cost}_front": cost in one.fronts for cost in ("energy", "lifetime")}
            for one in self._record.candidates
        ]
        return pd.DataFrame(rows)

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """A row for each node of the advised deployment, as in `advice["nodes"]`; empty if there is none."""
        return pd.DataFrame(self.advice["nodes"] if self.advice else [])

    def plot(self) -> "Figure":
        """The advised deployment's map, beside each side's error against energy and battery life."""
        from netsim.report.plan.figures import overview

        return overview(self._record)

    def to_html(self) -> str:
        """The report: one page that needs no network."""
        from netsim.report.plan.page import plan_page

        return plan_page(self._record)

    def __repr__(self) -> str:
        return plan_text(self._record)

    def _repr_html_(self) -> str:
        from netsim.report.pages import framed

        return framed(self.to_html())


@in_python_terms
def plan(
    scenario: ScenarioSource = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    budget: Budget = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    readings: Any = None,
    graph: Any = None,
    positions: Any = None,
    data_dir: PathName | None = None,
    out: PathName | None = None,
    report: bool = True,
    progress: bool = False,
    what_ifs: bool = True,
) -> PlanResult:
    """Search each side's stacks and options on the validation steps, and advise a deployment.

    Of the settings that come close to the least error within `budget`, it advises the longest-lived, and then
    the simplest to build. With `budget={"error": limit}`, any setting within that error is good enough. The
    scenario gives the data and the site; its methods give only their season. Without `what_ifs`, no other
    conditions are tried. The other arguments are those of `netsim.sweep`, and with `out` a plan resumes as
    that does.
    """
    check_pool(jobs, scheduler)
    limits = [parse_limit(text, in_plan=True) for text in limit_texts(budget)]
    _check_overrides(overrides or {})
    inputs = gather(scenario, overrides, readings, graph, positions)
    sweep_inputs = SweepInputs(None if data_dir is None else Path(data_dir))
    if out is not None:
        check_outputs([Path(out) / name for name in _FILES], input_files(inputs.scenario, scenario))
    if inputs.were_in_memory:
        sweep_inputs.given = inputs.load_as
    with tidy_on_termination(), ExitStack() as stack:
        say = partial(tell, progress)
        show = stack.enter_context(progress_bar(progress))
        site = without_stacks(inputs.scenario, sweep_inputs)
        if isinstance(scenario, str | Path) and Path(scenario).suffix == ".json":
            site = replace(site, notes=[_FROM_A_SUMMARY])
        if steps_with_readings(site.silent.world.in_sample[site.silent.world.train :]) < 2:
            raise InputError(
                "A plan chooses on the validation steps, and too few of them have readings",
                "change data.split",
            )
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="netsim-")) if out is None else out)
        stack.enter_context(locked(folder, "plan", PLAN, _FILES[1:]))

        def hand_over(record: PlanSummary) -> PlanResult:
            result = PlanResult(record)
            if out is not None:
                _write(result, folder, report, say)
            return result

        def announce(record: PlanSummary) -> None:
            hand_over(record)
            say(f"\n{advice_text(record)}\n\nThat is final. You can stop here, or wait for other conditions.")

        if refused := refusal(site, limits):
            return hand_over(refused)
        site = survey(site, sweep_inputs)
        batches = stack.enter_context(closing(Batches(folder, sweep_inputs, jobs, scheduler, say)))
        trials = Trials(
            site, sweep_inputs, batches, Progress(site, jobs or core_count(), what_ifs, say, show)
        )
        result = hand_over(make_plan(site, trials, limits, announce if what_ifs else None))
        if batches.resumed:
            say(f"{batches.resumed:,} runs were found stored, and {batches.computed:,} were run now.")
    return result


def _check_overrides(overrides: Mapping[str, Any]) -> None:
    for key in sorted(overrides):
        if key.startswith("methods.") and not key.endswith(".season"):
            raise InputError(
                "a plan chooses the methods itself", "leave it out, or use netsim sweep", place=key
            )


def _write(result: PlanResult, folder: Path, report: bool, say: Callable[[str], None]) -> None:
    files = {
        PLAN: json.dumps(result.summary, indent=2) + "\n",
        ADVISED: result.advice and _PREFACE + tomli_w.dumps(result.advice["scenario"]),
        NODES: result.advice and nodes_csv(result.nodes),
        REPORT: report and result.to_html(),
    }
    with drafting() as drafts:
        if copies := _copies_of_an_earlier_plan(folder):
            say(f"An earlier release's plan is kept as {listed([one.name for one in copies.values()])}.")
        for original, copy in copies.items():
            drafts.write(copy, original.read_bytes())
        for name, content in files.items():
            if isinstance(content, str):
                drafts.write(folder / name, content)
            else:
                drafts.stale.append(folder / name)


def _copies_of_an_earlier_plan(folder: Path) -> dict[Path, Path]:
    """This release could not make that plan again, so its files get new names and are not overwritten."""
    try:
        if json.loads((folder / PLAN).read_bytes()).get("version") == netsim.__version__:
            return {}
    except (OSError, ValueError, AttributeError):
        return {}
    kept = [folder / name for name in _FILES if (folder / name).exists()]
    numbered = ({path: path.with_suffix(f".{number}{path.suffix}") for path in kept} for number in count(1))
    return next(copies for copies in numbered if not any(copy.exists() for copy in copies.values()))
