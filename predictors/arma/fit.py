"""Fitting a univariate ARMA to each of many series: nodes for ARMA, graph frequencies for G-VARMA."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from predictors.arma.gauss_newton import Products, minimise
from predictors.arrays import Bools, Floats, Ints
from predictors.graphs.smoothing import along_graph, along_time, lag_window
from predictors.graphs.spectrum import Spectrum, pooled
from predictors.stability import FORGOTTEN, STABLE_RADIUS, root_radii

_BLOCK_VALUES = 1 << 20
_FIRST_MA_GUESSES = (-0.8, 0.0, 0.8)
_TAPERED_SHARE = 0.05


def lag_products(series: Floats, lags: int, usable: Bools | Floats) -> Floats:
    """(series, p, q): Σ_t x_{t−p} x_{t−q} for p, q = 0 … `lags`, over the usable rows of (time, series)."""
    windows = sliding_window_view(series.T, len(series) - lags, axis=1)[:, ::-1]
    weights = np.broadcast_to(np.asarray(usable.T[:, None], dtype=np.float64), windows.shape)
    block = max(1, _BLOCK_VALUES // windows[0].size)
    products = np.empty((len(windows), lags + 1, lags + 1))
    for first in range(0, len(windows), block):
        part = np.ascontiguousarray(windows[first : first + block])
        products[first : first + block] = (part * weights[first : first + block]) @ part.swapaxes(1, 2)
    return products


@dataclass(frozen=True, eq=False)
class Series:
    """What is to be fitted. With a spectrum, the series are its frequencies, pooled by eigenspace."""

    values: Floats
    """(time, series)."""
    usable: Bools
    """(time − lags, series or 1): which one-step errors count."""
    spectrum: Spectrum | None = None
    smooth_graph: float = 0.0
    smooth_time: float = 0.0

    @property
    def starts(self) -> Ints:
        return np.arange(self.values.shape[1] + 1) if self.spectrum is None else self.spectrum.starts

    def shared(self, sums: Floats) -> Floats:
        """(problem, …) from (series, …): smoothed along the graph, and pooled within eigenspaces."""
        if self.spectrum is None:
            return sums
        return pooled(along_graph(sums, self.spectrum.eigenvalues, self.smooth_graph), self.starts)


def fit_arma(series: Series, lags: int, ma: int, ridge: float, stable: bool) -> tuple[Floats, Floats]:
    """(series, lags) and (series, ma) coefficients, in a forecast's sign, that minimise Σ e² + ridge ‖θ‖²."""
    products = series.shared(lag_products(series.values, lags, series.usable))
    products *= lag_window(lags, series.smooth_time)
    inverses = np.linalg.pinv(products[:, 1:, 1:] + ridge * np.eye(lags), 1e-13, hermitian=True)
    theta = (inverses @ products[:, 1:, :1])[..., 0]
    if ma:
        smoothed = series.smooth_graph or series.smooth_time
        errors = _spectral_errors(series, lags, ma) if smoothed else _recursive_errors(series, lags)
        guesses = _guesses(errors, theta, ma, ridge)
        theta = minimise(errors, guesses, np.arange(len(theta)), lags, ridge, _ma_radius(len(series.values)))
    elif stable and (wild := np.flatnonzero(root_radii(theta) > STABLE_RADIUS)).size:
        theta[wild] = minimise(_quadratic_errors(products), theta[None, wild], wild, lags, ridge)
    theta = np.repeat(theta, np.diff(series.starts), axis=0)
    return theta[:, :lags].copy(), theta[:, lags:].copy()


def _ma_radius(steps: int) -> float:
    """Invertible is not enough: a run starts from a past of zeros, and must forget that within the sample."""
    return min(0.995, float(FORGOTTEN ** (1 / steps)))


def _guesses(errors: Products, ar: Floats, ma: int, ridge: float) -> Floats:
    """The cost has local minima, so start from several MA parts, each with the AR part that suits it best."""
    count, lags = ar.shape
    guesses = np.zeros((len(_FIRST_MA_GUESSES), count, lags + ma))
    for guess, first in zip(guesses, _FIRST_MA_GUESSES, strict=True):
        guess[:, lags] = first
        sums = errors(guess, np.arange(count))[:, : lags + 1, : lags + 1]
        inverses = np.linalg.pinv(sums[:, 1:, 1:] + ridge * np.eye(lags), 1e-13, hermitian=True)
        guess[:, :lags] = (inverses @ sums[:, 1:, :1])[..., 0]
        guess[sums[:, 0, 0] == 0] = 0
    return guesses


def _quadratic_errors(lagged: Floats) -> Products:
    def products(theta: Floats, problems: Ints) -> Floats:
        mixing = np.tile(np.eye(theta.shape[1] + 1), (len(theta), 1, 1))
        mixing[:, 0, 1:] = -theta
        return mixing @ lagged[problems] @ mixing.swapaxes(1, 2)

    return products


def _recursive_errors(series: Series, lags: int) -> Products:
    from predictors.arma.likelihood import error_products

    values, starts = np.array(series.values.T, order="C"), series.starts
    usable = np.array(np.broadcast_to(series.usable.T, (len(values), len(series.usable))), order="C")
    return lambda theta, problems: error_products(theta, problems, values, usable, starts, lags)


def _spectral_errors(series: Series, lags: int, ma: int) -> Products:
    """Σ e² = Σ_ω P(ω) |a(ω) / b(ω)|², by Parseval: the form in which a smoothed spectrum can be fitted."""
    power = along_time(series.shared(_periodograms(series.values)), series.smooth_time)
    points = power.shape[1]
    power[:, 1 : points // 2] *= 2
    amplitudes = np.sqrt(power[:, : points // 2 + 1])
    delays = np.exp(-2j * np.pi * np.outer(np.arange(1, max(lags, ma) + 1), np.fft.rfftfreq(points)))

    def products(theta: Floats, problems: Ints) -> Floats:
        sums = np.empty((len(theta), lags + ma + 1, lags + ma + 1))
        for fit, (own, problem) in enumerate(zip(theta, problems, strict=True)):
            inverse = 1 / (1 + own[lags:] @ delays[:ma])
            filtered = amplitudes[problem] * inverse
            error = filtered * (1 - own[:lags] @ delays[:lags])
            terms = np.vstack([error, filtered * delays[:lags], error * inverse * delays[:ma]]).view(float)
            sums[fit] = terms @ terms.T
        return sums

    return products


def _periodograms(values: Floats) -> Floats:
    """(series, ω), each summing to about its series' energy, with little leaking from strong ω to weak.

    The series are whitened by one shared AR(1) filter and tapered, and the filter is undone afterwards. They
    are padded to twice their length, or a fit could hide sharp peaks between the DFT's frequencies.
    """
    slope = np.sum(values[1:] * values[:-1]) / (np.sum(values[:-1] ** 2) or 1.0)
    whitening = np.array([1, -np.clip(slope, -0.99, 0.99)])
    whitened, steps = values[1:].T + whitening[1] * values[:-1].T, len(values) - 1
    from_end = np.minimum(np.arange(steps), np.arange(steps)[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(from_end / (_TAPERED_SHARE * steps), 1)) ** 2
    waves = np.fft.fft(whitened * taper, 2 * steps) / np.fft.fft(whitening, 2 * steps)
    power: Floats = np.abs(waves) ** 2 / (2 * taper @ taper)
    return power
