"""GP-VAR, the graph polynomial vector autoregression: the model that nodes can run among themselves."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Literal, get_args

import numpy as np

from predictors.arrays import Bools, Floats
from predictors.errors import InputError
from predictors.gpvar.moments import Covariance, Estimator, Moments, spectral_equations
from predictors.gpvar.recursion import GPVARRun, Recursion, normal_equations
from predictors.gpvar.stability import dense_matrices, per_node_radius, shared_radius, stabilised
from predictors.graphs.channel import Channel
from predictors.graphs.graph import neighbour_lists
from predictors.graphs.shifts import Basis, Expander, Recurrence, Shifter, in_powers, recurrences
from predictors.limits import DENSE_NODES, require_dense
from predictors.model import (
    Forecaster,
    Model,
    Training,
    require_choice,
    require_count,
    require_number,
    stepwise_backtest,
)
from predictors.regression import OnlineWeights, adaptation_gain, solve_per_node, solve_shared
from predictors.stability import STABLE_RADIUS, warn_if_unstable


@dataclass(eq=False)
class GPVAR(Model):
    """x_t = −Σ_p Σ_l ψ_{l,p} S^l x_{t−p} + ε_t, for p = 1 … `lags` (P) and l = 0 … `hops` (L).

    `hops` may give one order L_p for each lag. With `multistep="direct"`, each step up to `horizon` has
    coefficients of its own on the same shifts. With `per_node`, each node refits on its own data, pulled
    toward the shared fit by `shrinkage`. With `forgetting`, each node keeps adapting as it forecasts.
    With a `channel`, the fit is loss-aware: it and the backtests see the shifts that such links would give.

    `estimator`, `covariance` and the smoothing widths select the paper's other fits, which are dense and
    give the plain shared recursion. `stable` keeps every root of that recursion inside the unit circle.
    """

    lags: int = 2
    hops: int | Sequence[int] = 4
    _: KW_ONLY
    multistep: Literal["recursive", "direct"] = "recursive"
    horizon: int = 5
    per_node: bool = False
    shrinkage: float = 1.0
    forgetting: float | None = None
    estimator: Estimator = "least-squares"
    covariance: Covariance = "sample"
    smooth_graph: float = 0.0
    smooth_time: float = 0.0
    stable: bool = False
    basis: Basis = "chebyshev"
    channel: Channel | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("lags", self.lags, least=1)
        require_count("horizon", self.horizon, least=1)
        for order in self.orders:
            require_count("hops", order, least=0)
        if len(self.orders) != self.lags:
            raise InputError(f"hops lists {len(self.orders)} orders for {self.lags} lags; give one for each.")
        require_choice("multistep", self.multistep, ("recursive", "direct"))
        require_choice("basis", self.basis, get_args(Basis))
        require_choice("estimator", self.estimator, get_args(Estimator))
        require_choice("covariance", self.covariance, get_args(Covariance))
        require_number("shrinkage", self.shrinkage, positive=True)
        require_number("smooth_graph", self.smooth_graph)
        require_number("smooth_time", self.smooth_time)
        if self.forgetting is not None and not 0 < self.forgetting <= 1:
            raise InputError(f"forgetting is {self.forgetting}; give a number above 0 and at most 1.")
        self._refuse_clashes()

    def _refuse_clashes(self) -> None:
        variants = {
            "multistep = 'direct'": self.multistep == "direct",
            "per_node": self.per_node,
            "forgetting": self.forgetting is not None,
        }
        variant = next((name for name, chosen in variants.items() if chosen), None)
        if self.stable and variant:
            raise InputError(
                f"stable cannot be combined with {variant}: it constrains one fixed recursion that all nodes "
                "share. Leave one of them out."
            )
        variant = variant or (None if self.channel is None else "loss_aware")
        if self.dense_option and variant:
            raise InputError(
                f"{self.dense_option} cannot be combined with {variant}: it fits one fixed recursion to the "
                "moments of the whole graph, not to each node's own shifts. Leave one of them out."
            )

    @property
    def dense_option(self) -> str | None:
        """The first setting that needs the graph's eigenvectors and all readings in one place, if any."""
        plain = {"estimator": "least-squares", "covariance": "sample", "smooth_graph": 0, "smooth_time": 0}
        changed = (name for name, default in plain.items() if getattr(self, name) != default)
        return next((f"{name} = {getattr(self, name)!r}" for name in changed), None)

    def check_size(self, nodes: int) -> None:
        if self.dense_option:
            stacks = self.covariance != "sample" or self.estimator == "yule-walker"
            limit = DENSE_NODES // (self.lags + 1) if stacks else DENSE_NODES
            require_dense(f"GP-VAR with {self.dense_option}", nodes, "leave that setting out", limit)

    @property
    def orders(self) -> tuple[int, ...]:
        """L_p for each lag."""
        return tuple(self.hops) if isinstance(self.hops, Sequence | np.ndarray) else (self.hops,) * self.lags

    @property
    def rules(self) -> tuple[Recurrence, ...]:
        """How each round turns what it heard into the next shift."""
        return recurrences(self.basis, max(self.orders))

    @property
    def used_features(self) -> Bools:
        """Which of the lags × (max L_p + 1) shifts have a coefficient; the newest lag comes first."""
        return (np.arange(max(self.orders) + 1) <= np.array(self.orders)[:, None]).ravel()

    @property
    def targets(self) -> int:
        """How many steps ahead have coefficients of their own."""
        return self.horizon if self.multistep == "direct" else 1

    @property
    def memory(self) -> int:
        return self.lags

    @property
    def least_samples(self) -> int:
        return 2 * self.lags + max(self.orders) + self.targets + 1

    @property
    def coefficients(self) -> Floats:
        """ψ[l, p − 1] as in the paper: on plain powers of S, with its minus sign.

        A direct model has a horizon axis in front, and a per-node model a node axis in front of that.
        """
        by_lag = self.weights_.reshape(*self.weights_.shape[:2], self.lags, -1)
        psi: Floats = -(by_lag @ in_powers(self.rules)).swapaxes(-1, -2)
        psi = psi if self.multistep == "direct" else psi[:, 0]
        return psi if self.per_node else psi[0]

    def _fit(self, training: Training) -> None:
        grams, moments = self._equations(training)
        mean_gram = grams.sum(axis=0) / training.graph.nodes
        shared = solve_shared(mean_gram, moments.sum(axis=0) / training.graph.nodes)
        if self.stable and self._radius(shared.T) > STABLE_RADIUS:
            shared = stabilised(shared[:, 0], mean_gram, self.rules, training.graph)[:, None]
        fitted = shared[None]
        if self.per_node:
            fitted = solve_per_node(grams, moments, shared, mean_gram, self.shrinkage)
        # (node or 1, target, feature), in the basis that is sent and with the sign of a forecast.
        self.weights_: Floats = np.ascontiguousarray(fitted.swapaxes(1, 2))
        self.gain_ = adaptation_gain(mean_gram, len(training.readings), self.forgetting or 1.0)
        if self.multistep == "recursive":
            cure = "use multistep = 'direct'" if self.per_node or self.forgetting else "set stable = true"
            warn_if_unstable("GP-VAR", self._radius(self.weights_[:, 0]), f"{cure}, or lower the orders")

    def _equations(self, training: Training) -> tuple[Floats, Floats]:
        if self.dense_option:
            moments = Moments(training, self.lags, self.covariance, self.smooth_graph, self.smooth_time)
            return spectral_equations(moments, self.estimator, self.rules, self.used_features)
        shifter = self._shifter(self.channel)
        return normal_equations(training, shifter, self.used_features, self.targets, self.per_node)

    def _radius(self, weights: Floats) -> float:
        if len(weights) > 1:
            return per_node_radius(weights, Shifter(self.graph_, self.rules))
        return shared_radius(weights.reshape(self.lags, -1), self.rules, self.graph_)

    def lag_matrices(self) -> tuple[Floats, Floats]:
        if self.forgetting is not None:
            raise InputError(
                "With forgetting, GP-VAR's coefficients keep changing, so it is not the fixed recursion that "
                "the Kalman filter needs; leave forgetting out or use the exact tracker."
            )
        matrices = dense_matrices(self.weights_[:, 0], Shifter(self.graph_, self.rules))
        return matrices, matrices[:0]

    def _shifter(self, channel: Channel | None) -> Expander:
        if channel is None:
            return Shifter(self.graph_, self.rules)
        # Imported here so that fitting without a channel never waits for Numba.
        from predictors.graphs.exchange import Exchange

        return Exchange(neighbour_lists(self.graph_), self.graph_.couplings.data, self.rules, channel)

    def _recursion(self, channel: Channel | None) -> Recursion:
        return Recursion(self._shifter(channel), self.weights_, direct=self.multistep == "direct")

    def start(self) -> Forecaster:
        return self._run(None, 0)

    def _run(self, channel: Channel | None, first_step: int) -> Forecaster:
        online = None
        if self.forgetting is not None:
            own = np.broadcast_to(self.weights_, (self.graph_.nodes, *self.weights_.shape[1:]))
            online = OnlineWeights(own, self.gain_, self.forgetting)
        return GPVARRun(self._recursion(channel), online, first_step)

    def backtest(self, anomalies: Floats, horizon: int, first: int) -> Iterator[Floats]:
        if self.forgetting is not None or np.isnan(anomalies[max(0, first - self.lags + 1) :]).any():
            return stepwise_backtest(partial(self._run, self.channel), self.memory, anomalies, horizon, first)
        return self._recursion(self.channel).backtest(anomalies, horizon, first)


@dataclass(eq=False)
class RGPVAR(GPVAR):
    """The restricted GP-VAR of Mei and Moura: L_p = p, as if influence travelled one hop a step."""

    hops: int | Sequence[int] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        require_count("lags", self.lags, least=1)
        self.hops = tuple(range(1, self.lags + 1))
        super().__post_init__()
