"""Doing the runs of a plan that its folder does not hold yet, shared out among the workers."""

import pickle
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from threading import Event
from time import sleep

from netsim.scoring.summary import Record
from netsim.sweeps.grid import describe
from netsim.sweeps.inputs import SweepInputs
from netsim.sweeps.job import Job
from netsim.sweeps.plan import Plan, PlannedRun
from netsim.sweeps.pool import Pool, open_pool
from netsim.sweeps.records import Run
from netsim.sweeps.store import DamagedError, begin, read_run, write_run
from netsim.sweeps.worker import WorkerDiedError

_MOST_WORKERS = 4096
_POLL_S = 0.5


class Work(Record):
    """The counts of what one call did, which depend on the workers and on what was stored."""

    resumed: int = 0
    """Runs found in the folder."""
    computed: int = 0
    fits_made: int = 0
    fits_reused: int = 0
    notices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Callbacks:
    """The functions that are told of a sweep's progress and of its notices."""

    on_progress: Callable[[int, int], None] = lambda done, total: None
    on_notice: Callable[[str], None] = lambda text: None


def execute(plan: Plan, folder: Path, jobs: int | None, scheduler: str | None, callbacks: Callbacks) -> Work:
    """The caller locks the folder. Failed runs are tried again, since a cause such as memory may be gone."""
    notices: list[str] = []

    def notify(text: str) -> None:
        notices.append(text)
        callbacks.on_notice(text)

    pending = [run for run in plan.runs if not _is_stored(folder, run.id, notify)]
    resumed = len(plan.runs) - len(pending)
    fits: list[tuple[int, int]] = []

    def on_finished(planned: PlannedRun, run: Run) -> None:
        fits.append((run.fits_made, run.fits_reused))
        if run.error:
            callbacks.on_notice(f"Failed at {describe(planned.point | {'seed': planned.scenario.seed})}.")
        callbacks.on_progress(resumed + len(fits), len(plan.runs))

    with closing(open_pool(jobs, scheduler if pending else None, len(pending))) as pool:
        if pending and not pool.workers():
            callbacks.on_notice("The cluster has no workers yet; waiting for some.")
        if changed := begin(folder, plan.manifest):
            notify(changed)
        callbacks.on_progress(resumed, len(plan.runs))
        dispatch(pending, plan.inputs, pool, partial(write_run, folder), on_finished)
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


class RunQueues:
    """The runs still to do, in a queue for each group that shares readings and graph.

    A worker keeps to one queue. When none is unclaimed, it takes the far half of the longest.
    """

    def __init__(self, runs: Iterable[PlannedRun]) -> None:
        groups: dict[str, list[PlannedRun]] = defaultdict(list)
        for run in runs:
            groups[run.group].append(run)
        self._unclaimed = deque(deque(sorted(group, key=_fit_order)) for group in groups.values())
        self._claimed: dict[str, deque[PlannedRun]] = {}

    def __bool__(self) -> bool:
        return bool(self._unclaimed) or any(self._claimed.values())

    def take(self, worker: str) -> PlannedRun:
        if not self._claimed.get(worker):
            self._claimed[worker] = self._unclaimed.popleft() if self._unclaimed else self._split_longest()
        return self._claimed[worker].popleft()

    def _split_longest(self) -> deque[PlannedRun]:
        longest = max(self._claimed.values(), key=len)
        return deque(reversed([longest.pop() for _ in range((len(longest) + 1) // 2)]))


def _fit_order(run: PlannedRun) -> tuple[str, str, int]:
    """Equal methods come together, and then equal networks, for the fits that depend on those too."""
    dump = run.scenario.model_dump_json
    return dump(include={"methods"}), dump(include={"network", "clock", "sink", "energy"}), run.scenario.seed


def dispatch(
    runs: Iterable[PlannedRun],
    inputs: SweepInputs,
    pool: Pool,
    store: Callable[[Run], None],
    on_finished: Callable[[PlannedRun, Run], None],
) -> None:
    """Do all the runs, and close the pool."""
    queues, stopping = RunQueues(runs), Event()
    active: dict[Future[Run], tuple[str, PlannedRun]] = {}

    def work(worker: str, run_id: str, job: bytes) -> Run:
        try:
            run = Run.model_validate_json(pool.run(worker, job))
        except WorkerDiedError as error:
            if stopping.is_set():
                raise
            run = Run(id=run_id, error=str(error))
        # Stored from this thread, which Ctrl-C does not interrupt.
        store(run)
        return run

    with ThreadPoolExecutor(_MOST_WORKERS) as threads:
        try:
            while queues or active:
                taken = {worker for worker, _ in active.values()}
                for worker in pool.workers():
                    if worker not in taken and queues:
                        planned = queues.take(worker)
                        future = threads.submit(work, worker, planned.id, _job(planned, inputs))
                        active[future] = worker, planned
                if not active:
                    sleep(_POLL_S)
                for future in wait(active, _POLL_S, FIRST_COMPLETED).done:
                    on_finished(active.pop(future)[1], future.result())
        finally:
            stopping.set()
            pool.close()


def _job(run: PlannedRun, inputs: SweepInputs) -> bytes:
    scenario = run.scenario
    return pickle.dumps(
        Job(run.id, run.group, scenario, inputs.dataset_to_send(scenario), inputs.files_to_send(scenario))
    )
