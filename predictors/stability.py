"""Whether a recursion x_t = Σ_p φ_p x_{t−p} dies away, and a description of all those that do."""

import inspect
import warnings

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from predictors.arrays import Floats
from predictors.errors import StabilityWarning
from predictors.graphs.graph import Graph

STABLE_RADIUS = 0.9999
"""Where stability is enforced, no root lies further out than this."""
EDGE = 1 - 1e-7
"""The largest reflection coefficient."""
FORGOTTEN = 1e-3
"""The share of a start-up error that no longer matters."""

_EXACT_NODES = 500
_LANCZOS_STEPS = 120


def root_radii(ar: Floats) -> Floats:
    """The largest root's modulus for each row of (recursion, lag) coefficients."""
    count, lags = ar.shape
    if not lags:
        return np.zeros(count)
    companions = np.tile(np.eye(lags, k=-1, dtype=ar.dtype), (count, 1, 1))
    companions[:, 0] = ar
    radii: Floats = np.abs(np.linalg.eigvals(companions)).max(axis=1)
    return radii


def companion_radius(matrices: Floats) -> float:
    """The same for one vector recursion with (lag, node, node) coefficients."""
    lags, nodes, _ = matrices.shape
    companion = np.eye(lags * nodes, k=-nodes)
    companion[:nodes] = np.hstack(list(matrices))
    return float(np.abs(np.linalg.eigvals(companion)).max())


def warn_if_unstable(what: str, radius: float, cure: str) -> None:
    if radius > 1 + 1e-9:
        warnings.warn(
            f"The fitted {what} is unstable: its largest root is {radius:.5g}, so part of its forecast grows "
            f"with every step; {cure}.",
            StabilityWarning,
            stacklevel=_first_outside_frame(),
        )


def _first_outside_frame() -> int:
    """So that a warning points at the user's line, however deep in this package it arose."""
    level, frame = 1, inspect.currentframe()
    while frame and (frame := frame.f_back) and frame.f_globals.get("__name__", "").startswith("predictors."):
        level += 1
    return level


def damped(ar: Floats, factor: Floats | float) -> Floats:
    """The recursions whose roots are those of `ar` times `factor`."""
    scaled: Floats = ar * np.reshape(factor, (-1, 1)) ** np.arange(1, ar.shape[1] + 1)
    return scaled


def steps_to_forget(radius: float) -> int:
    """How long until a root of this size has shrunk an error to `FORGOTTEN`."""
    return int(np.ceil(np.log(FORGOTTEN) / np.log(np.clip(radius, FORGOTTEN, 0.995))))


def from_reflections(reflections: Floats) -> tuple[Floats, Floats]:
    """Levinson's recursion, which maps the cube (−1, 1)^P onto the stable recursions, and its Jacobian."""
    count, lags = reflections.shape
    # Column 0 is the coefficient; the others are its derivatives.
    table = np.zeros((count, lags, lags + 1))
    for lag in range(lags):
        mirrored = table[:, :lag][:, ::-1].copy()
        table[:, :lag] -= reflections[:, lag, None, None] * mirrored
        table[:, :lag, lag + 1] = -mirrored[..., 0]
        table[:, lag, 0], table[:, lag, lag + 1] = reflections[:, lag], 1
    return table[..., 0], table[..., 1:]


def to_reflections(ar: Floats) -> Floats:
    """The inverse of `from_reflections`. An unstable recursion has a coefficient outside (−1, 1)."""
    reflections = ar.copy()
    for lag in range(ar.shape[1] - 1, 0, -1):
        last = np.clip(reflections[:, lag, None], -EDGE, EDGE)
        reflections[:, :lag] = (reflections[:, :lag] + last * reflections[:, :lag][:, ::-1]) / (1 - last**2)
    return reflections


def frequency_samples(graph: Graph) -> Floats:
    """The eigenvalues of S; on a large graph, Lanczos's estimates of where they lie, in linear time."""
    if graph.nodes <= _EXACT_NODES:
        return np.linalg.eigvalsh(graph.shift.toarray())
    vector = np.random.default_rng(0).standard_normal(graph.nodes)
    vector /= np.linalg.norm(vector)
    previous, diagonal, couplings = np.zeros(graph.nodes), [], [0.0]
    for _ in range(_LANCZOS_STEPS):
        image = graph.shift @ vector - couplings[-1] * previous
        diagonal.append(image @ vector)
        image -= diagonal[-1] * vector
        couplings.append(float(np.linalg.norm(image)))
        if couplings[-1] < 1e-8:
            break
        previous, vector = vector, image / couplings[-1]
    samples: Floats = np.r_[0.0, eigvalsh_tridiagonal(diagonal, couplings[1:-1])]
    return samples
