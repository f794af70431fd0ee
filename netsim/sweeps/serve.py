"""A worker process: jobs come in on standard input, and their results leave on standard output."""

import gc
import os
import pickle
import shutil
import sys
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import BinaryIO


def serve(scratch: Path) -> None:
    # The pipes move aside, so that an agent which prints or reads cannot disturb them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: SimpleQueue[bytes] = SimpleQueue()
    Thread(target=_listen, args=(requests, jobs, scratch), daemon=True).start()

    from netsim.sweeps.job import JobRunner

    # The modules live as long as the process, so the collector need not go through them again and again.
    gc.freeze()
    runner = JobRunner(scratch)
    while True:
        result = runner.run(pickle.loads(jobs.get()))
        sys.stdout.flush()
        try:
            pickle.dump(result, replies)
            replies.flush()
        except BrokenPipeError:
            _leave(scratch)


def _listen(requests: BinaryIO, jobs: SimpleQueue[bytes], scratch: Path) -> None:
    """The pipe closes however the parent ends, and this process ends with it, even in mid-run."""
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        _leave(scratch)


def _leave(scratch: Path) -> None:
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
