"""The cache of compiled kernels, tried on a small package in processes of their own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FACTS = """
from typing import NamedTuple
from compiled import inlined

WAKE_US, BYTE_US = 100, 32

class Frame(NamedTuple):
    size: int
    tries: int

@inlined
def airtime_us(size):
    return size * BYTE_US
"""
PROGRAM = """
import facts
from facts import Frame, airtime_us
from compiled import kernel, telling_of_compiling

@kernel
def awake_us(frame):
    return facts.WAKE_US + airtime_us(frame.size)

with telling_of_compiling(print):
    print(awake_us(Frame(size=10, tries=1)))
"""


@pytest.fixture
def folder(tmp_path):
    # Its package takes longer to import than all the rest of a run.
    shutil.copy(ROOT / "predictors" / "compiled.py", tmp_path)
    (tmp_path / "facts.py").write_text(FACTS)
    (tmp_path / "program.py").write_text(PROGRAM)
    return tmp_path


def start(folder, **variables):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    return subprocess.Popen(
        [sys.executable, "-B", "program.py"],
        cwd=folder,
        env=environment | variables,
        stdout=subprocess.PIPE,
        text=True,
    )


def outcome(process):
    """Its result, and whether it compiled."""
    *notices, result = process.communicate()[0].splitlines()
    return int(result), any("Compiling" in notice for notice in notices)


def test_a_change_in_another_file_is_compiled_in_and_nothing_else_is_compiled_again(folder):
    assert sorted(map(outcome, [start(folder), start(folder)])) == [(420, False), (420, True)]
    source = FACTS
    for old, new, expected in [
        ("100, 32", "200, 32", (520, True)),
        ("200, 32", "200, 16", (360, True)),
        ("size: int\n    tries: int", "tries: int\n    size: int", (360, True)),
        ("WAKE_US,", "UNUSED = 1\nWAKE_US,", (360, False)),
    ]:
        source = source.replace(old, new)
        (folder / "facts.py").write_text(source)
        assert outcome(start(folder)) == expected


@pytest.mark.slow
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_cache_file_that_was_cut_short_is_written_anew(folder, pattern):
    outcome(start(folder))
    [stored] = (folder / "__pycache__").glob(pattern)
    stored.write_bytes(stored.read_bytes()[:40])
    assert [outcome(start(folder)) for _ in range(2)] == [(420, True), (420, False)]


def test_a_record_that_was_renamed_leaves_the_cache_usable(folder):
    outcome(start(folder))
    for path in folder / "facts.py", folder / "program.py":
        path.write_text(path.read_text().replace("Frame", "Packet"))
    assert outcome(start(folder)) == (420, True)


def test_without_a_writable_folder_it_runs_and_says_what_would_help(folder):
    # Nobody can make a folder inside a file, not even root.
    (folder / "__pycache__").write_text("")
    nowhere = str(folder / "facts.py")
    notice, result = start(folder, HOME=nowhere, XDG_CACHE_HOME=nowhere).communicate()[0].splitlines()
    assert result == "420" and "NUMBA_CACHE_DIR" in notice


def test_every_kernel_goes_through_this_cache():
    sources = [path for package in ("netsim", "predictors") for path in (ROOT / package).rglob("*.py")]
    assert [path.name for path in sources if "njit" in path.read_text()] == ["compiled.py"]
