"""Whole `netsim run` commands, from generating the data to writing the report."""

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
    """`source` is a folder with another version of the packages."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "netsim", "run", preset, "--json", "--out", folder, *flags]
        for key, value in data.items():
            command += ["--set", f"data.{key}={value}"]
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=source) as process:
            summary = json.load(process.stdout)
            usage = os.wait4(process.pid, 0)[2]
        wall_s = time.perf_counter() - start
    peak_gb = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    return Timed(summary, wall_s, usage.ru_utime + usage.ru_stime, peak_gb)
