"""A process that does one job at a time, and is replaced when it dies.

Every run happens in such a process, on a cluster too. It has one thread for arithmetic, so sums are rounded
alike however many workers there are. It is a fresh interpreter, not a `multiprocessing` child: the user's
script needs no `__main__` guard, and a crash takes no other run with it.

loky (3.7) does not serve here. Its workers are `multiprocessing` children, which the daemonic process of a
default Dask worker may not start. They also outlive a killed parent, and print to its standard output.
"""

import os
import pickle
import shutil
import subprocess
import sys
from contextlib import suppress
from tempfile import mkdtemp
from threading import Lock, Timer

_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_IDLE_S = 30


class WorkerDiedError(Exception):
    """The process ended in the middle of a job."""


class Worker:
    """A handle on one worker process, which starts with the first job and ends when it has been idle."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._scratch = ""
        self._closed = False
        self._idle_timer: Timer | None = None
        self._busy, self._starting = Lock(), Lock()

    def run(self, job: bytes) -> str:
        """From a pickled `Job` to its `Run` as JSON."""
        with self._busy:
            if self._idle_timer:
                self._idle_timer.cancel()
            process = self._running()
            assert process.stdin and process.stdout
            try:
                pickle.dump(job, process.stdin)
                process.stdin.flush()
                result: str = pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                with suppress(subprocess.TimeoutExpired):
                    process.wait(5)
                self._end()
                raise WorkerDiedError(_cause(process.returncode)) from None
            # On a cluster, nobody else would end the process of a client that was killed.
            self._idle_timer = Timer(_IDLE_S, self._end_when_idle)
            self._idle_timer.daemon = True
            self._idle_timer.start()
            return result

    def close(self) -> None:
        """End the process now, and start no other."""
        with self._starting:
            self._closed = True
            if process := self._process:
                process.kill()
        self._end_when_idle()

    def _end_when_idle(self) -> None:
        with self._busy:
            if self._idle_timer:
                self._idle_timer.cancel()
            self._end()

    def _running(self) -> subprocess.Popen[bytes]:
        with self._starting:
            if self._closed:
                raise WorkerDiedError("The sweep was stopped.")
            if self._process is None or self._process.poll() is not None:
                self._end()
                self._scratch = mkdtemp(prefix="netsim-worker-")
                paths = os.pathsep.join(path or os.curdir for path in map(str, sys.path))
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "netsim.sweeps.serve", self._scratch],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ
                    | dict.fromkeys(_THREAD_COUNTS, "1")
                    | {"PYTHONPATH": paths, "PYTHONHASHSEED": "0"},
                    # Ctrl-C is for the parent alone, or it would pass for a failed run.
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
            return self._process

    def _end(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with suppress(OSError), process:
                process.wait()
            shutil.rmtree(self._scratch, ignore_errors=True)


def _cause(status: int) -> str:
    if status < 0:
        return f"Its worker was killed by signal {-status}; if memory ran out, use fewer workers."
    return f"Its worker ended with status {status} before the run did."
