"""A few lines on what a user's data holds, and on what is untidy in it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from predictors.arrays import Bools, Floats, Ints
from scenarios.dataset import Dataset
from scenarios.readers.source import counted, listing
from scenarios.readers.time.steps import spell_duration

LONG_SHARE = 0.1
LONG_STEPS = 12
"""A gap or a constant stretch is noted if it lasts this share of the steps, and at least this many."""
SENTINELS = (
    -99999, -32768, -9999.9, -9999, -999.9, -999, -99.9, -99, 999, 999.9, 9999, 9999.9, 32767, 65535, 99999,
)  # fmt: skip


def describe(data: Dataset) -> str:
    steps, nodes = data.readings.shape
    every = f", one every {spell_duration(data.period_s)}" if data.period_s else ""
    span = f"from {data.times[0]} to {data.times[-1]}"
    return f"Read {counted(nodes, 'node')} and {counted(steps, 'step')}{every}, {span}."


def survey_readings(data: Dataset) -> Iterator[str]:
    present = ~np.isnan(data.readings)
    long = max(LONG_STEPS, LONG_SHARE * len(present))
    if gaps := present.size - np.count_nonzero(present):
        nodes = counted(np.count_nonzero(~present.all(axis=0)), "node")
        yield f"Gaps: {gaps:,} of {present.size:,} readings ({100 * gaps / present.size:.2g}%), on {nodes}."
        yield from _naming(data, present.argmax(axis=0) >= long, "Starting late: {}.")
        yield from _naming(data, present[::-1].argmax(axis=0) >= long, "Falling silent early: {}.")
    stuck = _longest_constant_run(data.readings) >= long
    yield from _naming(data, stuck, "Stuck at one value for long, and kept as read: {}.")
    extremes = {float(np.nanmin(data.readings)), float(np.nanmax(data.readings))}
    for mark in sorted(extremes.intersection(SENTINELS)):
        others = data.readings[present & (data.readings != mark)]
        if len(others) and abs(mark - others.mean()) > 1.5 * np.ptp(others):
            yield f"{mark:g} is far from all other readings; if it marks a gap, set data.missing to {mark:g}."


def survey_network(data: Dataset) -> Iterator[str]:
    if data.positions is not None:
        shared = pd.DataFrame(data.positions).duplicated(keep=False).to_numpy()
        yield from _naming(data, shared, "Sharing a position: {}.")
    if data.adjacency is not None:
        parts = connected_components(data.adjacency, directed=False)[0]
        apart = f", in {parts:,} separate parts" if parts > 1 else ""
        yield f"The graph has {counted(data.adjacency.nnz // 2, 'link')}{apart}."
        yield from _naming(data, np.diff(data.adjacency.indptr) == 0, "Without any link: {}.")


def _naming(data: Dataset, chosen: Bools, sentence: str) -> Iterator[str]:
    if chosen.any():
        yield sentence.format(listing(data.node_ids[node] for node in np.flatnonzero(chosen).tolist()))


def _longest_constant_run(readings: Floats) -> Ints:
    """For each node, the most successive steps with the same reading."""
    longest = np.ones(readings.shape[1], np.int64)
    steps = np.arange(1, len(readings))[:, None]
    block = max(1, 2**22 // len(readings))  # nodes at a time, to bound the memory
    for start in range(0, readings.shape[1], block):
        part = readings[:, start : start + block]
        last_change = np.maximum.accumulate(np.where(part[1:] == part[:-1], 0, steps), axis=0)
        longest[start : start + block] = (steps - last_change).max(axis=0, initial=0) + 1
    return longest
