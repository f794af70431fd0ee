"""The default run at 1,000 nodes, beside the same command of the first release."""

import subprocess
import tempfile

from tests.benchmarks.commands import timed_run

RELEASE, NODES = "510e9e7", 1000


def warm_run(source=None):
    timed_run("field", source=source, size=30)  # Compiles the kernels.
    return timed_run("field", source=source, size=NODES)


def run():
    archive = subprocess.run(["git", "archive", RELEASE], capture_output=True)
    if archive.returncode:
        yield f"The first release is not compared: it needs a git clone that holds {RELEASE}"
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        own, released = warm_run(), warm_run(folder)
    yield (
        f"netsim run field at {NODES:,} nodes: {own.wall_s:.1f} s, "
        f"{released.wall_s / own.wall_s:.3g} times as "
        f"fast as {RELEASE} ({released.wall_s:.0f} s); in CPU time, {released.cpu_s / own.cpu_s:.3g} times"
    )
