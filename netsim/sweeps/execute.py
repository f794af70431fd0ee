"""Doing those runs of a plan that its folder does not hold yet."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from netsim.scoring.summary import Record
from netsim.sweeps.dispatch import dispatch
from netsim.sweeps.grid import describe
from netsim.sweeps.plan import Plan, PlannedRun
from netsim.sweeps.pool import open_pool
from netsim.sweeps.records import Run
from netsim.sweeps.store import DamagedError, begin, read_run, write_run


class Work(Record):
    """What one call did. Unlike the results, it depends on the workers and on what was stored."""

    resumed: int = 0
    """Runs found in the folder."""
    computed: int = 0
    fits_made: int = 0
    fits_reused: int = 0
    notices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Observer:
    on_progress: Callable[[int, int], None] = lambda done, total: None
    on_notice: Callable[[str], None] = lambda text: None


def execute(plan: Plan, folder: Path, jobs: int | None, scheduler: str | None, observer: Observer) -> Work:
    """The caller holds the folder. Failed runs are tried again, since a cause such as memory may be gone."""
    notices: list[str] = []

    def notify(text: str) -> None:
        notices.append(text)
        observer.on_notice(text)

    pending = [run for run in plan.runs if not _is_stored(folder, run.id, notify)]
    resumed = len(plan.runs) - len(pending)
    fits: list[tuple[int, int]] = []

    def on_finished(planned: PlannedRun, run: Run) -> None:
        fits.append((run.fits_made, run.fits_reused))
        if run.error:
            observer.on_notice(f"Failed at {describe(planned.point | {'seed': planned.scenario.seed})}.")
        observer.on_progress(resumed + len(fits), len(plan.runs))

    with closing(open_pool(jobs, scheduler if pending else None, len(pending))) as pool:
        if pending and not pool.seats():
            observer.on_notice("The cluster has no workers yet; waiting for some.")
        if changed := begin(folder, plan.manifest):
            notify(changed)
        observer.on_progress(resumed, len(plan.runs))
        dispatch(pending, plan.supplies, pool, partial(write_run, folder), on_finished)
    return Work(
        resumed=resumed,
        computed=len(fits),
        fits_made=sum(made for made, _ in fits),
        fits_reused=sum(reused for _, reused in fits),
        notices=tuple(notices),
    )


def _is_stored(folder: Path, run_id: str, notify: Callable[[str], None]) -> bool:
    try:
        run = read_run(folder, run_id)
    except DamagedError:
        notify(f"runs/{run_id}.json was damaged, so that run is done again.")
        return False
    return run is not None and run.error is None
