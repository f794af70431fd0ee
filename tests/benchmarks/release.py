"""Whole commands, beside the same commands of earlier releases."""

import subprocess
import tempfile
from contextlib import contextmanager

from tests.benchmarks.commands import timed_run

RELEASE = "177c503"
WARMING_NODES = {"field": 100, "field-large": 20_000, "field-sides": 5000}
REAL_WORLD = ["--set", "network.mac=csma", "--set", "network.path_loss={}", "--set", "clock.drift_ppm=2"]
COMMANDS = [
    (["field", *REAL_WORLD], {"size": 64, "steps": 400}),
    (["field"], {"size": 1000}),
    (["field-sides"], {"size": 100_000}),
    (["field-large", "--method", "gpvar"], {"size": 1_000_000}),
]


@contextmanager
def released_source():
    """A folder with the packages of the release, or None outside a clone that holds it."""
    archive = subprocess.run(["git", "archive", RELEASE], capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        if not archive.returncode:
            subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield None if archive.returncode else folder


def beside_release(name, own, released):
    return (
        f"{name}: {own.wall_s:.1f} s and {own.peak_gb:.2f} GB, {released.wall_s / own.wall_s:.3g} times as "
        f"fast as {RELEASE} ({released.wall_s:.0f} s and {released.peak_gb:.2f} GB); in processor time "
        f"{own.cpu_s:.1f} s, and {released.cpu_s / own.cpu_s:.3g} times"
    )


def warm_run(source, preset, *flags, **data):
    small = {"size": 20, "steps": 240} if "steps" in data else {"size": WARMING_NODES[preset]}
    timed_run(preset, *flags, source=source, **small)  # Compiles the kernels.
    return timed_run(preset, *flags, source=source, **data)


def run():
    with released_source() as folder:
        if folder is None:
            yield f"No release is compared: that needs a git clone that holds {RELEASE}"
            return
        for command, data in COMMANDS:
            runs = (warm_run(source, *command, **data) for source in (None, folder))
            yield beside_release(f"{' '.join(command)} at {data['size']:,} nodes", *runs)
