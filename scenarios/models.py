"""The models that a scenario can name. A new one needs its class and one line here."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

import predictors


@dataclass(frozen=True)
class ModelKind:
    """A model that a scenario can name, with what a scenario may say of it."""

    build: type[predictors.Model]
    grid: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """What validation chooses from, for the keys that a scenario leaves out."""
    in_network: bool = False
    """Whether nodes can run it among themselves."""
    shifts: bool = False
    """Whether they then exchange shifts."""
    learns: bool = True
    """Whether it has coefficients. If not, a sink needs no training data, and by default no tracker."""

    @property
    def keys(self) -> frozenset[str]:
        return frozenset(setting.name for setting in fields(self.build) if setting.init)


_LAGS = (1, 2, 3, 4, 6)
_BANDWIDTHS = (4, 8, 16, 32, 64, 128)

MODELS = {
    "gpvar": ModelKind(predictors.GPVAR, {"hops": (1, 2, 3, 4), "lags": _LAGS}, in_network=True, shifts=True),
    "rgpvar": ModelKind(predictors.RGPVAR, {"lags": (1, 2, 3, 4)}, in_network=True, shifts=True),
    "gvarma": ModelKind(predictors.GVARMA, {"lags": _LAGS}),
    "arma": ModelKind(predictors.ARMA, {"lags": _LAGS}, in_network=True),
    "var": ModelKind(predictors.VAR, {"lags": (1, 2, 3)}),
    "lms": ModelKind(predictors.LMS, {"bandwidth": _BANDWIDTHS, "step_size": (0.5, 1.0, 1.25, 1.5, 1.75)}),
    "rls": ModelKind(predictors.RLS, {"bandwidth": _BANDWIDTHS, "forgetting": (0.05, 0.25, 0.5)}),
    "persistence": ModelKind(predictors.Persistence, in_network=True, learns=False),
}
SHRINKAGES = (10.0, 3.0, 1.0, 0.3, 0.1)
