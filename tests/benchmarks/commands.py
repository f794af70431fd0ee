"""Whole `netsim` commands, from loading the data to writing the report."""

import json
import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple


class Timed(NamedTuple):
    summary: dict
    wall_s: float
    cpu_s: float
    peak_gb: float

    def simulating_s(self, method):
        return self.summary["methods"][method]["timing_s"]["simulate"]


def timed_run(preset, *flags, source=None, **data):
    sizes = [word for key, value in data.items() for word in ("--set", f"data.{key}={value}")]
    return timed("run", preset, *flags, *sizes, source=source)


def timed(*arguments, source=None):
    """`source` is a folder with another version of the packages. The processor time includes any workers."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "netsim", *arguments, "--json", "--out", folder]
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=source) as process:
            summary = json.load(process.stdout)
            usage = os.wait4(process.pid, 0)[2]
        wall_s = time.perf_counter() - start
    peak_gb = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    return Timed(summary, wall_s, usage.ru_utime + usage.ru_stime, peak_gb)
