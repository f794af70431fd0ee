"""Many small ARMA fits at once by damped Gauss-Newton, each kept stable and invertible.

The unknowns are the reflection coefficients of the AR and MA polynomials. In them the constraint is a cube,
so a step that leaves it is clipped, and a fit that meets its wall goes on along it.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from predictors.arrays import Floats, Ints
from predictors.stability import EDGE, STABLE_RADIUS, damped, from_reflections, root_radii, to_reflections

Products: TypeAlias = Callable[[Floats, Ints], Floats]
"""From (fit, AR then MA) coefficients θ and each fit's problem, Σ v vᵀ with v = (e, −∂e/∂θ) for errors e."""

_MOST_STEPS = 60
_SETTLED = 1e-7


def minimise(
    products: Products, guesses: Floats, problems: Ints, lags: int, ridge: float, ma_radius: float = 1.0
) -> Floats:
    """(problem, coefficient) that minimise Σ e² + ridge ‖θ‖²: the best of (guess, problem, …) starts.

    No AR root lies beyond `STABLE_RADIUS`, and no MA root beyond `ma_radius`.
    """
    size = guesses.shape[-1]
    flat, owners = guesses.reshape(-1, size), np.tile(problems, len(guesses))
    point = np.c_[_inside(flat[:, :lags], STABLE_RADIUS), _inside(-flat[:, lags:], ma_radius)]

    def linearise(reflections: Floats, fits: Ints) -> tuple[Floats, Floats, Floats]:
        theta, jacobian = _coefficients(reflections, lags, ma_radius)
        sums = products(theta, owners[fits])
        cost = sums[:, 0, 0] + ridge * (theta**2).sum(axis=1)
        downhill = (sums[:, :1, 1:] - ridge * theta[:, None]) @ jacobian
        return (
            cost,
            downhill[:, 0],
            jacobian.swapaxes(1, 2) @ (sums[:, 1:, 1:] + ridge * np.eye(size)) @ jacobian,
        )

    costs, slopes, curvatures = linearise(point, np.arange(len(point)))
    damping, active = np.full(len(point), 1e-4), np.flatnonzero(costs > 0)
    for _ in range(_MOST_STEPS):
        if not active.size:
            break
        step = _step(point[active], slopes[active], curvatures[active], damping[active])
        promised = (step * slopes[active]).sum(axis=1)
        trial = np.clip(point[active] + step, -EDGE, EDGE)
        cost, slope, curvature = linearise(trial, active)
        better = cost < costs[active]
        moved = active[better]
        point[moved], costs[moved] = trial[better], cost[better]
        slopes[moved], curvatures[moved] = slope[better], curvature[better]
        damping[active] = np.where(better, damping[active] / 5 + 1e-12, np.maximum(damping[active] * 8, 1e-4))
        active = active[promised > _SETTLED * costs[active]]
    best = costs.reshape(len(guesses), -1).argmin(axis=0)
    return _coefficients(point.reshape(guesses.shape)[best, np.arange(len(problems))], lags, ma_radius)[0]


def _step(point: Floats, slopes: Floats, curvatures: Floats, damping: Floats) -> Floats:
    free = (np.abs(point) < EDGE) | (point * slopes < 0)
    scale = np.einsum("fii->fi", curvatures)
    scale = scale + 1e-9 * scale.max(axis=1, keepdims=True) + 1e-200
    system = curvatures * free[:, None] * free[..., None]
    system += (damping[:, None] * scale)[..., None] * np.eye(point.shape[1])
    return np.asarray(np.linalg.solve(system, (slopes * free)[..., None])[..., 0], dtype=np.float64)


def _inside(ar: Floats, radius: float) -> Floats:
    """Reflection coefficients near `ar`, whose roots are first drawn within the radius if need be."""
    scaled = damped(ar, 1 / np.maximum(radius, 1.001 * root_radii(ar)))
    return np.clip(to_reflections(scaled), -EDGE, EDGE)


def _coefficients(reflections: Floats, lags: int, ma_radius: float) -> tuple[Floats, Floats]:
    count, size = reflections.shape
    theta, jacobian = np.empty((count, size)), np.zeros((count, size, size))
    for part in (slice(0, lags), slice(lags, size)):
        theta[:, part], jacobian[:, part, part] = from_reflections(reflections[:, part])
    scale = np.concatenate(
        [STABLE_RADIUS ** np.arange(1, lags + 1), -(ma_radius ** np.arange(1, size - lags + 1))]
    )
    return theta * scale, jacobian * scale[:, None]
