"""LMS and RLS on graphs: rivals that follow a band-limited signal and forecast that it stays where it is.

With every node sampled, as in the paper's comparison, both move each frequency of the band by a fixed share
of its last error: x̃_{t+1} = x̃_t + gain · (x_t − x̃_t). That is an ARMA(1, 1) with ar = 1 and ma = gain − 1.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from predictors.arma.decoupled import Decoupled
from predictors.graphs.spectrum import spectrum_of
from predictors.limits import require_dense
from predictors.model import Training, require_count, require_number
from predictors.stability import steps_to_forget


@dataclass(eq=False)
class _BandFollower(Decoupled):
    """What LMS and RLS share: a band of frequencies, each moved by `_gain` times its error."""

    bandwidth: int = 16

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("bandwidth", self.bandwidth, least=1)

    @property
    @abstractmethod
    def _gain(self) -> float: ...

    @property
    def memory(self) -> int:
        return steps_to_forget(abs(1 - self._gain))

    @property
    def least_samples(self) -> int:
        return 2

    def check_size(self, nodes: int) -> None:
        require_dense(type(self).__name__, nodes, "use gpvar or arma")

    def _fit(self, training: Training) -> None:
        spectrum = spectrum_of(training.graph)
        power = (spectrum.transform(training.anomalies) ** 2).sum(axis=0)
        band = spectrum.subset(spectrum.strongest(power, self.bandwidth))
        ones = np.ones((len(band.eigenvalues), 1))
        self._keep(band.eigenvectors, ones, (self._gain - 1) * ones)


@dataclass(eq=False)
class LMS(_BandFollower):
    """x̃_{t+1} = x̃_t + μ B (x_t − x̃_t), where B keeps the `bandwidth` frequencies with most power."""

    step_size: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("step_size", self.step_size, below=2, positive=True)

    @property
    def _gain(self) -> float:
        return self.step_size


@dataclass(eq=False)
class RLS(_BandFollower):
    """The signal in the band that minimises Σ_k β^k ‖x_{t−k} − x̃‖², where β is `forgetting`.

    Its information matrix Ψ ← βΨ + I starts at its limit I / (1 − β), as after an all-zero past.
    """

    forgetting: float = 0.05

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("forgetting", self.forgetting, below=1)

    @property
    def _gain(self) -> float:
        return 1 - self.forgetting
