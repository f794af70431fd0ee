"""Builds the ns-3 programs in this folder."""

import shutil
import subprocess
from pathlib import Path

NS3_LIBRARIES = ("lr-wpan", "spectrum", "propagation", "mobility", "network", "core")


def build_ns3(folder, name):
    """The path of the ns-3 program, or None where ns-3 or a compiler is missing."""
    program = Path(folder) / name
    command = ["g++", "-std=c++17", "-O2", Path(__file__).with_name(f"{name}.cc"), "-o", program]
    command += [f"-lns3-{library}" for library in NS3_LIBRARIES]
    if not shutil.which("g++") or subprocess.run(command, capture_output=True).returncode:
        return None
    return program
