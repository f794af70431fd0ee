"""Doing the runs of a sweep that its folder does not hold yet, shared out among the workers."""

import pickle
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from threading import Event
from time import sleep

from netsim.methods.sharing import Choices
from netsim.scoring.summary import Record
from netsim.sweeps.expand import Sweep, SweepRun
from netsim.sweeps.grid import describe
from netsim.sweeps.inputs import SweepInputs
from netsim.sweeps.job import Job
from netsim.sweeps.pool import Pool, open_pool
from netsim.sweeps.records import Run
from netsim.sweeps.store import DamagedError, begin, read_run, write_run
from netsim.sweeps.worker import WorkerDiedError
from predictors.compiled import tell_of_compiling

_MOST_WORKERS = 4096
_POLL_S = 0.5
_NO_WORKERS = "The cluster has no workers yet; waiting for some."

Notify = Callable[[str], None]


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


def execute(
    sweep: Sweep, folder: Path, jobs: int | None, scheduler: str | None, callbacks: Callbacks
) -> Work:
    """The caller locks the folder. Failed runs are tried again, since a cause such as memory may be gone."""
    notices: list[str] = []

    def notify(text: str) -> None:
        notices.append(text)
        callbacks.on_notice(text)

    pending = [run for run in sweep.runs if not _is_stored(folder, run.id, notify)]
    resumed = len(sweep.runs) - len(pending)
    fits: list[tuple[int, int]] = []

    def on_finished(planned: SweepRun, run: Run) -> None:
        fits.append((run.fits_made, run.fits_reused))
        if run.error:
            callbacks.on_notice(f"Failed at {describe(planned.point | {'seed': planned.scenario.seed})}.")
        callbacks.on_progress(resumed + len(fits), len(sweep.runs))

    with closing(open_pool(jobs, scheduler if pending else None, len(pending))) as pool:
        if pending and not pool.workers():
            callbacks.on_notice(_NO_WORKERS)
        if changed := begin(folder, sweep.manifest):
            notify(changed)
        callbacks.on_progress(resumed, len(sweep.runs))
        dispatch(pending, sweep.inputs, pool, partial(write_run, folder), on_finished, {})
    return Work(
        resumed=resumed,
        computed=len(fits),
        fits_made=sum(made for made, _ in fits),
        fits_reused=sum(reused for _, reused in fits),
        notices=tuple(notices),
    )


class Batches:
    """Does batches of runs that follow from each other's results, on the same workers and in one folder."""

    def __init__(
        self, folder: Path, inputs: SweepInputs, jobs: int | None, scheduler: str | None, notify: Notify
    ) -> None:
        self._folder, self._inputs, self._notify = folder, inputs, notify
        self._open = partial(open_pool, jobs, scheduler, _MOST_WORKERS)
        self._pool: Pool | None = None
        self._seen: set[str] = set()
        self._choices: dict[str, Choices] = {}
        self.resumed = self.computed = 0

    def do(self, runs: Sequence[SweepRun], on_progress: Callable[[int, int], None]) -> list[Run]:
        """The record of each run, whether it was stored or is done now."""
        new = {run.id: run for run in runs if run.id not in self._seen}
        pending = [run for run in new.values() if not _is_stored(self._folder, run.id, self._notify)]
        self._seen |= new.keys()
        self.resumed += len(new) - len(pending)
        self.computed += len(pending)
        done = count(len(new) - len(pending))
        on_progress(next(done), max(len(new), 1))
        if pending:
            self._pool = self._pool or self._open()
            if not self._pool.workers():
                self._notify(_NO_WORKERS)
            store = partial(write_run, self._folder)
            dispatch(
                pending,
                self._inputs,
                self._pool,
                store,
                lambda *_: on_progress(next(done), len(new)),
                self._choices,
            )
        return [
            read_run(self._folder, run.id) or Run(id=run.id, error="Its file is gone.", crashed=True)
            for run in runs
        ]

    def close(self) -> None:
        if self._pool:
            self._pool.close()


def _is_stored(folder: Path, run_id: str, notify: Notify) -> bool:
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

    def __init__(self, runs: Iterable[SweepRun]) -> None:
        groups: dict[str, list[SweepRun]] = defaultdict(list)
        for run in runs:
            groups[run.group].append(run)
        self._unclaimed = deque(deque(sorted(group, key=_fit_order)) for group in groups.values())
        self._claimed: dict[str, deque[SweepRun]] = {}

    def __bool__(self) -> bool:
        return bool(self._unclaimed) or any(self._claimed.values())

    def take(self, worker: str) -> SweepRun:
        if not self._claimed.get(worker):
            self._claimed[worker] = self._unclaimed.popleft() if self._unclaimed else self._split_longest()
        return self._claimed[worker].popleft()

    def _split_longest(self) -> deque[SweepRun]:
        longest = max(self._claimed.values(), key=len)
        return deque(reversed([longest.pop() for _ in range((len(longest) + 1) // 2)]))


def _fit_order(run: SweepRun) -> tuple[str, str, int]:
    """Equal methods come together, and then equal networks, for the fits that depend on those too."""
    dump = run.scenario.model_dump_json
    return dump(include={"methods"}), dump(include={"network", "clock", "sink", "energy"}), run.scenario.seed


def dispatch(
    runs: Iterable[SweepRun],
    inputs: SweepInputs,
    pool: Pool,
    store: Callable[[Run], None],
    on_finished: Callable[[SweepRun, Run], None],
    choices: dict[str, Choices],
) -> None:
    """Do all the runs. If that is cut short, the pool is closed.

    `choices` gathers, for each group, what its runs have chosen, and hands that to its later runs.
    """
    queues, stopping = RunQueues(runs), Event()
    active: dict[Future[Run], tuple[str, SweepRun]] = {}

    def work(worker: str, run_id: str, job: bytes) -> Run:
        try:
            run = Run.model_validate_json(pool.run(worker, job))
        except WorkerDiedError as error:
            if stopping.is_set():
                raise
            run = Run(id=run_id, error=str(error), crashed=True)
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
                        job = _job(planned, inputs, choices.setdefault(planned.group, {}))
                        future = threads.submit(copy_context().run, work, worker, planned.id, job)
                        active[future] = worker, planned
                if not active:
                    sleep(_POLL_S)
                for future in wait(active, _POLL_S, FIRST_COMPLETED).done:
                    planned, run = active.pop(future)[1], future.result()
                    _pass_on(run, choices[planned.group])
                    on_finished(planned, run)
        except BaseException:
            stopping.set()
            pool.close()
            raise


def _pass_on(run: Run, choices: Choices) -> None:
    """What a run has for the later runs, and for the user."""
    choices |= run.choices
    for notice in run.compiling:
        tell_of_compiling(notice)


def _job(run: SweepRun, inputs: SweepInputs, choices: Choices) -> bytes:
    scenario = run.scenario
    dataset, files = inputs.dataset_to_send(scenario), inputs.files_to_send(scenario)
    return pickle.dumps(Job(run.id, run.group, scenario, dataset, files, run.scope, choices))
