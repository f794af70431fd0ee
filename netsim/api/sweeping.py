"""`netsim.sweep`."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from netsim.api.inputs import PathName, gather
from netsim.api.outputs import check_outputs, input_files
from netsim.api.signals import tidy_on_termination
from netsim.api.sweep_result import SweepResult, write_derived
from netsim.report.progress import progress_bar
from netsim.report.wording import printable
from netsim.sweeps.budget import Budget, limit_texts
from netsim.sweeps.execute import Observer, execute
from netsim.sweeps.plan import check_something_can_run, plan_sweep
from netsim.sweeps.pool import check_pool
from netsim.sweeps.results import read_results
from netsim.sweeps.store import DERIVED, MANIFEST, holding
from netsim.sweeps.supplies import Supplies
from predictors import InputError
from scenarios.loading import ScenarioSource
from scenarios.schema import Scenario


def sweep(
    scenario: ScenarioSource = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] | None = None,
    budget: Budget = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    readings: Any = None,
    graph: Any = None,
    positions: Any = None,
    data_dir: PathName | None = None,
    methods: Sequence[str] | None = None,
    out: PathName | None = None,
    report: bool = True,
    progress: bool = False,
) -> SweepResult:
    """Run a scenario at every combination of `vary`'s values, for each seed.

    `vary` maps dotted keys to values, as in `{"network.loss": [0, 0.1]}`. `seeds` is a list, or a count that
    starts at the scenario's seed. `budget` is as in `{"lifetime_days": 365}` or `"latency_s<=0.5"`.
    Runs go to `jobs` local processes, by default one a core, or to the Dask cluster at `scheduler`.
    With `out`, each run is stored there as it ends, and a second call does only those that are missing.
    The other arguments are those of `netsim.run`.
    """
    check_pool(jobs, scheduler)
    overrides, vary = dict(overrides or {}), vary or {}
    data = {"data.readings": readings, "data.edges": graph, "data.nodes": positions}
    for key in sorted(vary.keys() & {*overrides, *(key for key in data if data[key] is not None)}):
        raise InputError(f"{key} is both set and varied; keep one of the two.")
    supplies = Supplies(None if data_dir is None else Path(data_dir))

    def resolve(point: Mapping[str, Any]) -> Scenario:
        # From the source each time, since some defaults follow from the varied keys.
        inputs = gather(scenario, {**overrides, **point}, readings, graph, positions, methods)
        if supplies.given is None and inputs.arrays is not None:
            supplies.given = inputs.load(data_dir)
        return inputs.scenario

    with tidy_on_termination(), ExitStack() as stack:
        show = stack.enter_context(progress_bar(progress))
        plan = plan_sweep(resolve, vary, seeds, limit_texts(budget), supplies)
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="netsim-")) if out is None else out)
        sources = {file for run in plan.runs for file in input_files(run.scenario, scenario)}
        check_outputs([folder / name for name in (MANIFEST, *DERIVED)], sources)
        check_something_can_run(plan)
        stack.enter_context(holding(folder))
        observer = Observer(
            lambda done, total: show(f"{done:,} of {total:,} runs", done, total), partial(_tell, progress)
        )
        work = execute(plan, folder, jobs, scheduler, observer)
        result = SweepResult(read_results(folder), work)
        if out is not None:
            write_derived(result, folder, report)
    return result


def _tell(wanted: bool, notice: str) -> None:
    if wanted:
        print(printable(notice), file=sys.stderr, flush=True)
