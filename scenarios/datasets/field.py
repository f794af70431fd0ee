"""A seeded, weather-like temperature field of any size, made in linear time.

It is a sum of four parts, none of which knows the graph, so it is no graph VARMA process:
a daily cycle, sharp fronts that cross the area, eddies that drift with the wind, and sensor noise.
Every length is fixed in metres, so a larger field is more of the same, not a finer one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import ndimage, sparse

from predictors.arrays import Floats
from scenarios.data_settings import DataSettings
from scenarios.dataset import Dataset
from scenarios.datasets.topologies import build_network
from scenarios.readers.ids import NumberedIds
from scenarios.readers.source import check_size

MEAN_C = 12.0
SPACING_M = 30.0
"""There is one node to a square of this side."""
CELL_M = 45.0
"""Side of a cell of the lattice that carries the eddies."""
MARGIN_CELLS = 12
"""The lattice wraps around; this much empty room keeps opposite borders unrelated."""
FRONT_SPEED_M_PER_H = 40
FRONT_WIDTH_M = 40.0
FRONT_FADE_M = 700.0
FRONT_GAP_M = 2000.0
CACHED_NODES = 5000
STRIP_M = 180.0
"""More nodes than fit the processor's cache are numbered along strips, so that neighbours lie close."""


@dataclass(frozen=True)
class Weather:
    """The dynamics of the eddies and the noise."""

    memory: float
    """Share of an eddy that is left after an hour."""
    wind_cells_per_h: float
    eddy_std: float
    noise_std: float


SETTLED = Weather(memory=0.92, wind_cells_per_h=0.3, eddy_std=1.0, noise_std=0.15)
GUSTY = Weather(memory=0.3, wind_cells_per_h=-0.8, eddy_std=1.5, noise_std=0.5)


def load(settings: DataSettings, seed: int, data_dir: Path | None) -> Dataset:
    """The field on `size` nodes, which lie as `topology` says, or else at random in a square."""
    size, steps = settings.size, settings.steps
    check_size("field", steps, size, "Lower data.size or data.steps")
    layout_rng, weather_rng = np.random.default_rng(seed).spawn(2)
    notes = [f"Generated weather on {size:,} nodes for {steps:,} hours; nothing here was measured."]
    adjacency = None
    if settings.topology:
        positions, adjacency = build_network(settings.topology, size, SPACING_M, layout_rng)
        notes.append("data.topology gives the graph, so graph.neighbours and graph.radius do not apply.")
    else:
        positions = layout_rng.uniform(0, SPACING_M * np.sqrt(size), (size, 2))
        if size > CACHED_NODES:
            positions = positions[np.lexsort((positions[:, 1], positions[:, 0] // STRIP_M))]
    return Dataset(
        readings=temperatures(positions, steps, settings.change_at, weather_rng),
        node_ids=NumberedIds(size),
        times=hours(steps),
        period_s=3600.0,
        positions=positions * (settings.spacing_m / SPACING_M),
        adjacency=adjacency,
        unit="°C",
        notes=tuple(notes),
    )


def hours(steps: int) -> pd.DatetimeIndex:
    return pd.date_range("2024-01-01", periods=steps, freq="h", unit="s")


def temperatures(positions_m: Floats, steps: int, change_at: float | None, rng: Generator) -> Floats:
    """Hourly (time, node) readings in °C. After the share `change_at` of them, the weather turns gusty."""
    site_rng, eddy_rng, noise_rng, *front_rngs = rng.spawn(5)
    positions_m = positions_m - positions_m.min(axis=0)
    size = len(positions_m)
    shape, at_nodes = _lattice(positions_m)
    level, swing, delay = (at_nodes @ _smooth_noise(shape, site_rng).ravel() for _ in range(3))
    level, swing, delay = MEAN_C + level, 3 + 0.5 * swing, 0.15 * delay
    daily = np.stack([level, swing * np.cos(delay), swing * np.sin(delay)])
    fronts = [_fronts(positions_m, steps, front_rng) for front_rng in front_rngs]

    readings = np.empty((steps, size))
    eddies = _smooth_noise(shape, eddy_rng)
    for step, row in enumerate(readings):
        weather = GUSTY if change_at is not None and step >= int(change_at * steps) else SETTLED
        eddies = _drift(eddies, weather, eddy_rng)
        noise_rng.standard_normal(out=row)
        row *= weather.noise_std
        row += at_nodes @ (weather.eddy_std * eddies.ravel())
        angle = 2 * np.pi * (step - 15) / 24  # warmest at 15:00
        row += np.array([1, np.cos(angle), np.sin(angle)]) @ daily
        for front in fronts:
            row += next(front)
    return readings


def _lattice(positions_m: Floats) -> tuple[tuple[int, int], sparse.csr_array]:
    """The shape of a lattice under the nodes, and the matrix that interpolates it bilinearly at them."""
    within, cell = np.modf(positions_m / CELL_M)
    rows, columns = (int(last) + MARGIN_CELLS for last in cell.max(axis=0))
    first = (cell[:, 0] * columns + cell[:, 1]).astype(np.int32)
    corners = first[:, None] + np.array([0, 1, columns, columns + 1], np.int32)
    u, v = within.T
    weights = np.column_stack([(1 - u) * (1 - v), (1 - u) * v, u * (1 - v), u * v])
    starts = np.arange(0, corners.size + 1, 4, dtype=np.int32)
    matrix = sparse.csr_array((weights.ravel(), corners.ravel(), starts), shape=(len(first), rows * columns))
    return (rows, columns), matrix


def _smooth_noise(shape: tuple[int, int], rng: Generator) -> Floats:
    """Gaussian noise of unit variance, correlated over a few cells."""
    kernel = np.exp(-0.5 * (np.arange(-3, 4) / 1.3) ** 2)
    noise: Floats = rng.standard_normal(shape)
    for axis in (0, 1):
        noise = ndimage.correlate1d(noise, kernel / np.linalg.norm(kernel), axis=axis, mode="wrap")
    return noise


def _drift(eddies: Floats, weather: Weather, rng: Generator) -> Floats:
    """The eddies an hour later: carried along x, partly faded and partly renewed."""
    share = abs(weather.wind_cells_per_h)
    upwind = np.roll(eddies, int(np.sign(weather.wind_cells_per_h)), axis=0)
    renewal = _smooth_noise((eddies.shape[0], eddies.shape[1]), rng)
    carried = (1 - share) * eddies + share * upwind
    return weather.memory * carried + float(np.sqrt(1 - weather.memory**2)) * renewal


def _fronts(positions_m: Floats, steps: int, rng: Generator) -> Iterator[Floats]:
    """Hour by hour, the effect of a train of warm and cold fronts that all travel in one direction.

    The train is one profile, tabulated by the metre, which slides past the nodes.
    """
    heading = rng.uniform(0, 2 * np.pi)
    along_m = positions_m @ np.array([np.cos(heading), np.sin(heading)])
    behind_m = np.arange(-4 * FRONT_WIDTH_M, 6 * FRONT_FADE_M)
    one_front = 0.5 * (1 + np.tanh(behind_m / FRONT_WIDTH_M)) * np.exp(-behind_m.clip(0) / FRONT_FADE_M)
    # Start a whole front's length into the profile, so that the first hours are like any others.
    offsets = (along_m.max() - along_m).astype(np.intp) + len(one_front)
    length = offsets.max() + FRONT_SPEED_M_PER_H * steps
    profile = np.zeros(length + len(one_front))
    start = 0
    while (start := start + int(rng.exponential(FRONT_GAP_M))) < length:
        profile[start : start + len(one_front)] += rng.choice([-1, 1]) * rng.uniform(1.5, 3.5) * one_front
    for travelled_m in count(0, FRONT_SPEED_M_PER_H):
        yield profile[travelled_m:].take(offsets)
