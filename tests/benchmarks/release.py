"""Whole commands, beside the same commands of the first release."""

import subprocess
import tempfile

from tests.benchmarks.commands import timed_run

RELEASE = "510e9e7"
WARMING_NODES = {"field": 100, "field-large": 20_000}


def warm_run(source, preset, *flags, size):
    timed_run(preset, *flags, source=source, size=WARMING_NODES[preset])  # Compiles the kernels.
    return timed_run(preset, *flags, source=source, size=size)


def run():
    archive = subprocess.run(["git", "archive", RELEASE], capture_output=True)
    if archive.returncode:
        yield f"The first release is not compared: it needs a git clone that holds {RELEASE}"
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        for command, size in ((["field-large", "--method", "gpvar"], 1_000_000), (["field"], 1000)):
            own, released = (warm_run(source, *command, size=size) for source in (None, folder))
            yield (
                f"{command[0]} at {size:,} nodes: {own.wall_s:.1f} s and {own.peak_gb:.2f} GB, "
                f"{released.wall_s / own.wall_s:.3g} times as fast as {RELEASE} ({released.wall_s:.0f} s and "
                f"{released.peak_gb:.2f} GB); in CPU time, {released.cpu_s / own.cpu_s:.3g} times"
            )
