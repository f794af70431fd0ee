"""The one interface of every model: fit, forecast, and follow readings as they come.

A model is a dataclass whose fields are its settings, so `dataclasses.replace` gives an unfitted variant.
What fitting learns goes into attributes that end in an underscore. The base class takes care of units, means,
seasons and gaps; a subclass sees anomalies only, and supplies `memory`, `_fit` and `start`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any, ClassVar, Protocol, Self, TypeVar, runtime_checkable

import numpy as np
from scipy import sparse

from predictors.arrays import Bools, Floats
from predictors.baseline import Baseline, fit_baseline
from predictors.dataframes import clock_of, continuing
from predictors.errors import FitError, InputError
from predictors.gaps import fill_gaps, has_gaps
from predictors.graphs.graph import Graph, as_graph
from predictors.threads import one_blas_thread

AnyModel = TypeVar("AnyModel", bound="Model")

_BLOCK_FORECASTS = 1 << 16


@runtime_checkable
class Forecaster(Protocol):
    """A fitted model at work on anomalies, one step at a time. It starts from an all-zero past."""

    flops: int
    """Arithmetic done so far."""

    @property
    def state_values(self) -> int:
        """How many numbers it holds, coefficients included."""

    def observe(self, anomalies: Floats) -> None:
        """Take the next step's value on every node, without gaps."""

    def forecast(self, horizon: int) -> Floats:
        """(horizon, node) for the steps after the last one observed; changes no state."""


@dataclass(frozen=True, eq=False)
class Training:
    """In-sample data as a model's fit sees it. Copies of the readings are made only if they are asked for."""

    readings: Floats
    baseline: Baseline
    graph: Graph
    """Has no edges when the model needs no graph and was given none."""
    causal_fill: bool = False

    @cached_property
    def gappy(self) -> bool:
        return has_gaps(self.readings)

    @cached_property
    def observed(self) -> Bools:
        """False where a value is a stand-in."""
        return ~np.isnan(self.readings)

    @cached_property
    def anomalies(self) -> Floats:
        """(time, node), with stand-ins in the gaps."""
        return fill_gaps(
            self.readings - self.baseline.at(0, len(self.readings)), self.graph, self.causal_fill
        )

    def rows(self, start: int, stop: int) -> Floats:
        """Some steps of `anomalies`."""
        if self.gappy:
            return self.anomalies[start:stop]
        return self.readings[start:stop] - self.baseline.at(start, stop - start)

    def ridge(self, penalty: float) -> float:
        """γ times the readings' mean variance, so that a penalty means the same in any units."""
        return penalty * float(np.mean(self.anomalies**2)) if penalty else 0.0


class SharedLog:
    """Readings that many candidates are fitted to. They share baselines and stand-ins for gaps."""

    def __init__(self, readings: Floats) -> None:
        self._readings = readings
        self._trainings: dict[tuple[Any, ...], Training] = {}

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self._readings, dtype, copy=copy)

    def training(self, model: "Model") -> Training:
        key = model.season, model.harmonics, model.causal_fill, id(model.graph_)
        if key not in self._trainings:
            baseline = fit_baseline(self._readings, model.season, model.harmonics)
            self._trainings[key] = Training(self._readings, baseline, model.graph_, model.causal_fill)
        return self._trainings[key]


@dataclass(eq=False, kw_only=True)
class Model(ABC):
    """Settings common to all models: `season` is a period in steps, modelled by `harmonics` sinusoids.

    With `causal_fill`, the fit fills gaps from the past alone, which suits readings with many gaps.
    """

    season: float | None = None
    harmonics: int = 2
    causal_fill: bool = False

    needs_graph: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_count("harmonics", self.harmonics, least=1)
        if self.season is not None and not self.season >= 2:
            raise InputError(f"season is {self.season}", "give a period of 2 steps or more")

    @property
    @abstractmethod
    def memory(self) -> int:
        """How many past steps decide a forecast; for a model that never quite forgets, enough of them."""

    @property
    def least_samples(self) -> int:
        """The shortest series that can be fitted."""
        return 2 * self.memory + 2

    @abstractmethod
    def _fit(self, training: Training) -> None: ...

    @abstractmethod
    def start(self) -> Forecaster:
        """A fresh run of the fitted model."""

    def lag_matrices(self) -> tuple[Floats, Floats]:
        """A and B, each (lag, node, node), with x_t = Σ_p A_p x_{t−p} + Σ_q B_q ε_{t−q} + ε_t. Dense."""
        raise InputError(f"{type(self).__name__} is not a fixed linear recursion", "use the exact tracker")

    def fit(self, readings: Any, graph: Any = None) -> Self:
        """Fit to (time, node) readings, an array or a DataFrame, in which NaN is a gap."""
        values = as_readings(readings)
        self.check_size(values.shape[1])
        self.check_samples(len(values))
        if np.isnan(np.fmax.reduce(values, axis=None)):
            raise FitError("Every in-sample reading is missing", "give readings that start earlier")
        columns = getattr(readings, "columns", None)
        self.labels_: list[str] | None = None if columns is None else [str(label) for label in columns]
        self.clock_ = clock_of(readings)
        self.samples_ = len(values)
        self.graph_ = self._graph_for(graph, values.shape[1])
        with one_blas_thread():
            training = (readings if isinstance(readings, SharedLog) else SharedLog(values)).training(self)
            self.baseline_: Baseline = training.baseline
            self._fit(training)
        return self

    def check_size(self, nodes: int) -> None:  # noqa: B027
        """Raise `InputError` if the settings need dense matrices that this many nodes make too large."""

    def check_samples(self, samples: int) -> None:
        """Raise `FitError` if a series this long is too short for the settings."""
        if samples < self.least_samples:
            raise FitError(
                f"{samples} samples are too few for these orders, which need {self.least_samples}",
                "lower the orders or give more readings",
            )
        if self.season is not None and samples < self.season:
            raise FitError(
                f"{samples} samples do not cover one season of {self.season:g} steps",
                "leave the season out or give more readings",
            )
        if self.season is not None and self.harmonics > max(2, min(self.season, samples // 2)):
            most = max(1, int(min(self.season, samples - 1) // 2))
            raise FitError(
                f"{self.harmonics:,} harmonics are more than {samples:,} samples of a season of "
                f"{self.season:g} steps can tell apart",
                f"give harmonics of {most} or less",
            )

    def _graph_for(self, graph: Any, nodes: int) -> Graph:
        if graph is None:
            if self.needs_graph:
                raise InputError(f"{type(self).__name__} needs a graph", "call fit(readings, graph)")
            return Graph(sparse.csr_array((nodes, nodes)))
        converted = as_graph(graph, self.labels_)
        if converted.nodes != nodes:
            raise InputError(
                f"The graph has {converted.nodes} nodes and the readings have {nodes} columns",
                "give readings as (time, node)",
            )
        return converted

    def anomalies(self, readings: Floats, start: int = 0) -> Floats:
        """Readings less their baseline; `start` is the step of the first row."""
        return readings - self.baseline_.at(start, len(readings))

    def forecast(self, history: Any, horizon: int = 1, *, start: int | None = None) -> Any:
        """(horizon, node) forecasts of the steps that follow `history`, in its units and of its type.

        A seasonal model must know where history lies: by its time stamps, or by `start`, the step of its
        first row counted from the first row given to `fit`. A gap is filled with the model's own forecast.
        """
        require_count("horizon", horizon, least=1)
        run, _, now = self._follow(history, start)
        return continuing(history, run.forecast(horizon) + self.baseline_.at(now, horizon), self.labels_)

    def simulate(self, history: Any, steps: int, *, seed: int = 0, start: int | None = None) -> Any:
        """One random way that `history` may go on, as (steps, node); otherwise like `forecast`.

        The innovations are Gaussian, with the covariance of the model's one-step errors on `history`.
        """
        require_count("steps", steps, least=1)
        require_count("seed", seed, least=0)
        run, anomalies, now = self._follow(history, start)
        if len(anomalies) < self.least_samples:
            raise InputError(
                f"{len(anomalies)} steps of history do not show how large the innovations are",
                f"give at least {self.least_samples}, such as the readings that were fitted",
            )
        errors = self.innovations(anomalies)
        # A random mix of past errors has their covariance, without that N × N matrix ever being formed.
        errors = np.nan_to_num(errors) / np.sqrt(np.maximum((~np.isnan(errors)).sum(axis=0), 1))
        if len(errors) > errors.shape[1]:
            errors = np.linalg.qr(errors).R
        path = np.random.default_rng(seed).standard_normal((steps, len(errors))) @ errors
        with np.errstate(over="ignore", invalid="ignore"):
            for row in path:
                row += run.forecast(1)[0]
                run.observe(row)
        if not np.isfinite(path).all():
            raise FitError("The simulation overflows, as the model is unstable", "fit a stable one")
        return continuing(history, path + self.baseline_.at(now, steps), self.labels_)

    def _follow(self, history: Any, start: int | None) -> tuple[Forecaster, Floats, int]:
        """A run that has observed the history, the history's anomalies, and the step that comes next."""
        values = self.aligned(history)
        start = self._first_step(history) if start is None else start
        run, anomalies = self.start(), self.anomalies(values, start)
        for row in anomalies:
            observe_through_gaps(run, row)
        return run, anomalies, start + len(values)

    def aligned(self, history: Any) -> Floats:
        """The readings as an array, with the columns in the order that was fitted."""
        if not hasattr(self, "baseline_"):
            raise InputError("The model is not fitted yet", "call fit(readings, graph) first")
        values = as_readings(history)
        if self.labels_ is not None and hasattr(history, "columns"):
            places = {str(label): place for place, label in enumerate(history.columns)}
            if absent := [label for label in self.labels_ if label not in places]:
                raise InputError(
                    f"The history has no column {absent[0]!r}", "add it, with NaN if it is unknown"
                )
            values = values[:, [places[label] for label in self.labels_]]
        if values.shape[1] != self.graph_.nodes:
            raise InputError(
                f"The history has {values.shape[1]} columns and the model {self.graph_.nodes} nodes",
                "give it as (time, node)",
            )
        return values

    def step_of(self, history: Any) -> int | None:
        """The step of its first row, counted from the first row that was fitted, if its times tell."""
        fitted = getattr(self, "clock_", None)
        clock = fitted and clock_of(history, fitted[1])
        return round((clock[0] - fitted[0]) / fitted[1]) if fitted and clock else None

    def _first_step(self, history: Any) -> int:
        if self.season is None:
            return 0
        if (step := self.step_of(history)) is not None:
            return step
        if len(history) < self.samples_:
            raise InputError(
                "A seasonal model cannot tell where this history lies",
                "pass start=, the step of its first row counted from the first row given to fit",
            )
        return 0

    def backtest(self, anomalies: Floats, horizon: int, first: int) -> Iterator[Floats]:
        """Forecasts from each origin from row `first` to the last, in blocks of (origin, horizon, node)."""
        return stepwise_backtest(lambda _: self.start(), self.memory, anomalies, horizon, first)

    def innovations(self, anomalies: Floats) -> Floats:
        """ε: the one-step errors, (time, node), once the model has a past to go on. NaN in gaps."""
        first = min(self.memory, len(anomalies) // 2) - 1
        errors = anomalies[first + 1 :].copy()
        row = 0
        for block in self.backtest(anomalies[:-1], 1, first):
            errors[row : row + len(block)] -= block[:, 0]
            row += len(block)
        return errors


def stepwise_backtest(
    start: Callable[[int], Forecaster], memory: int, anomalies: Floats, horizon: int, first: int
) -> Iterator[Floats]:
    """`Model.backtest`, one origin at a time. `start` makes a run that begins at the given row."""
    earliest = max(0, first - 20 * memory)
    run, block = start(earliest), []
    most = max(1, _BLOCK_FORECASTS // (horizon * anomalies.shape[1]))
    for origin in range(earliest, len(anomalies)):
        observe_through_gaps(run, anomalies[origin])
        if origin >= first:
            block.append(np.array(run.forecast(horizon)))
            if len(block) == most or origin == len(anomalies) - 1:
                yield np.array(block)
                block = []


def listening_graph(model: Model) -> Graph:
    """Whom each node hears: the model's graph, unless the model has chosen a part of it."""
    return getattr(model, "listening_", model.graph_)


def with_settings(model: AnyModel, **settings: Any) -> AnyModel:
    """A copy with other settings that, unlike one from `dataclasses.replace`, keeps what was fitted."""
    changed = copy(model)
    vars(changed).update(settings)
    return changed


def observe_estimates(run: Forecaster, estimates: Floats, readings: Floats) -> None:
    """Observe a step. A run that adapts is also told the readings, since it must not learn from itself."""
    if hasattr(run, "observe_estimates"):
        run.observe_estimates(estimates, readings)
    else:
        run.observe(estimates)


def observe_through_gaps(run: Forecaster, anomalies: Floats) -> None:
    """Observe a step, with the run's own forecast in place of each missing value."""
    missing = np.isnan(anomalies)
    observe_estimates(
        run, np.where(missing, run.forecast(1)[0], anomalies) if missing.any() else anomalies, anomalies
    )


def require_count(name: str, value: object, least: int) -> None:
    """Raise `InputError` unless a setting is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}", f"give a whole number of {least} or more")


def require_number(name: str, value: Any, below: float = np.inf, *, positive: bool = False) -> None:
    """Raise `InputError` unless a setting lies from zero, or from just above it, to just under `below`."""
    number = float(value) if isinstance(value, Real) else np.nan
    if not 0 <= number < below or (positive and number == 0):
        bounds = ("above 0" if positive else "of 0 or more") + (
            f" and below {below:g}" if below < np.inf else ""
        )
        raise InputError(f"{name} is {value!r}", f"give a number {bounds}")


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Raise `InputError` unless a setting is one of the choices."""
    if value not in choices:
        listed = ", ".join(map(repr, choices[:-1]))
        raise InputError(f"{name} is {value!r}", f"give {listed} or {choices[-1]!r}")


def as_readings(readings: Any) -> Floats:
    """A (time, node) array of floats, from an array or a DataFrame."""
    try:
        if hasattr(readings, "columns"):
            readings = readings.to_numpy(dtype=np.float64, na_value=np.nan)
        values = np.asarray(readings, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"Readings must be numbers, with any time stamps in the index ({error}).") from None
    if values.ndim != 2 or not values.size:
        raise InputError(f"Readings have shape {values.shape}", "give them as (time, node)")
    if np.isinf([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)]).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(f"The reading in row {row}, column {column} is infinite", "use NaN for a gap")
    return values
