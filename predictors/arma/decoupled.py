"""Models that are one scalar ARMA recursion for each node, or for each graph frequency."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from predictors.arrays import Floats
from predictors.model import Forecaster, Model

_BLOCK_VALUES = 1 << 18


@dataclass(eq=False)
class Decoupled(Model):
    """In each series, forecast = Σ_p ar_[p] x_{t−p} + Σ_q ma_[q] e_{t−q}, where e is the one-step error.

    `basis_` is (node, series), orthonormal, or None when the series are the nodes. Whatever lies outside
    the basis is forecast as zero.
    """

    def _keep(self, basis: Floats | None, ar: Floats, ma: Floats) -> None:
        self.basis_, self.ar_, self.ma_ = basis, ar, ma

    def start(self) -> Forecaster:
        return _Run(self.basis_, self.ar_, self.ma_)

    def lag_matrices(self) -> tuple[Floats, Floats]:
        basis = np.eye(self.graph_.nodes) if self.basis_ is None else self.basis_
        return (basis * self.ar_.T[:, None]) @ basis.T, (basis * self.ma_.T[:, None]) @ basis.T

    def backtest(self, anomalies: Floats, horizon: int, first: int) -> Iterator[Floats]:
        earliest = max(0, first - (20 * self.memory if self.ma_.size else self.memory - 1))
        if np.isnan(anomalies[earliest:]).any():
            return super().backtest(anomalies, horizon, first)
        return self._blocks(anomalies[earliest:], horizon, first - earliest)

    def _blocks(self, anomalies: Floats, horizon: int, first: int) -> Iterator[Floats]:
        ar, ma, basis = self.ar_.T, self.ma_.T, self.basis_
        reach = max(len(ar), len(ma))
        values = np.pad(anomalies if basis is None else anomalies @ basis, ((reach, 0), (0, 0)))
        errors = _errors(values, ar, ma)
        block = max(1, _BLOCK_VALUES // (anomalies.shape[1] * horizon))
        for start in range(reach + first, len(values), block):
            stop = min(start + block, len(values))
            past_values = [values[start - lag : stop - lag] for lag in range(len(ar))]
            past_errors = [errors[start - lag : stop - lag] for lag in range(len(ma))]
            forecasts = _ahead(ar, ma, past_values, past_errors, horizon)
            yield (forecasts if basis is None else forecasts @ basis.T).swapaxes(0, 1)


def _errors(values: Floats, ar: Floats, ma: Floats) -> Floats:
    """One-step errors of (time, series) values that begin with enough zeros; only MA terms need them."""
    if not len(ma):
        return values[:0]
    errors = values.copy()
    for lag, weights in enumerate(ar, 1):
        errors[lag:] -= weights * values[:-lag]
    for step in range(len(ma), len(errors)):
        for lag, weights in enumerate(ma, 1):
            errors[step] -= weights * errors[step - lag]
    return errors


def _ahead(ar: Floats, ma: Floats, values: list[Floats], errors: list[Floats], horizon: int) -> Floats:
    """(horizon, …, series) from the past, newest first. Errors still to come are expected to be zero."""
    forecasts = np.zeros((horizon, *(values or errors)[0].shape))
    for ahead, forecast in enumerate(forecasts):
        for weights, past in (*zip(ar, values, strict=False), *zip(ma[ahead:], errors, strict=False)):
            forecast += weights * past
        values = [forecast, *values]
    return forecasts


class _Run:
    """The scalar recursions, one step at a time."""

    def __init__(self, basis: Floats | None, ar: Floats, ma: Floats) -> None:
        self._basis, self._ar, self._ma = basis, ar.T, ma.T
        self._basis_size = 0 if basis is None else basis.size
        self._values, self._errors = list(np.zeros_like(ar.T)), list(np.zeros_like(ma.T))
        self.flops = 0

    @property
    def state_values(self) -> int:
        return self._basis_size + 2 * (self._ar.size + self._ma.size)

    def _ahead(self, horizon: int) -> Floats:
        self.flops += 2 * sum(self._ar.size + self._ma[ahead:].size for ahead in range(horizon))
        return _ahead(self._ar, self._ma, self._values, self._errors, horizon)

    def observe(self, anomalies: Floats) -> None:
        newest = anomalies.copy() if self._basis is None else anomalies @ self._basis
        self.flops += 2 * self._basis_size
        if self._errors:
            self._errors = [newest - self._ahead(1)[0], *self._errors[:-1]]
            self.flops += newest.size
        self._values = [newest, *self._values][: len(self._ar)]

    def forecast(self, horizon: int) -> Floats:
        self.flops += 2 * horizon * self._basis_size
        forecasts = self._ahead(horizon)
        return forecasts if self._basis is None else forecasts @ self._basis.T
