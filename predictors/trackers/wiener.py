"""Wiener inpainting (Perraudin and Vandergheynst): each step is filled in on its own, with no past."""

from itertools import product

import numpy as np

from predictors.arrays import Floats
from predictors.gaps import fill_gaps
from predictors.graphs.graph import Graph
from predictors.graphs.smoothing import along_graph
from predictors.graphs.spectrum import spectrum_of
from predictors.limits import require_dense
from predictors.trackers.base import TrackerInputs, without_noise
from predictors.trackers.exact import ExactTracker
from predictors.trackers.rehearsal import rehearse

MOST_NODES = 2000

_TRAINING_SHARE = 0.7
_WIDTHS = (0.0, 0.02, 0.1)
_NUGGETS = (0.0, 1e-3, 1e-2, 0.03, 0.1, 0.3, 1.0)


class WienerInpainting(ExactTracker):
    """The LMMSE estimate of a zero-mean graph-stationary signal, whose covariance is U diag(PSD) Uᵀ."""

    def update(self, prior: Floats, readings: Floats) -> Floats:
        return super().update(np.zeros_like(prior), readings)


def graph_density(anomalies: Floats, graph: Graph) -> Floats:
    """The graph PSD: each frequency's mean power."""
    spectrum = spectrum_of(graph)
    return spectrum.averaged(np.mean(spectrum.transform(fill_gaps(anomalies, graph)) ** 2, axis=0))


def wiener_inpainting(inputs: TrackerInputs) -> WienerInpainting:
    """Estimate the graph PSD in-sample, choosing its smoothing and added white noise on the last 30%."""
    graph = inputs.model.graph_
    require_dense("Wiener inpainting", graph.nodes, "use the local tracker", MOST_NODES)
    spectrum, split = spectrum_of(graph), int(_TRAINING_SHARE * len(inputs.anomalies))

    def build(power: Floats, width: float, nugget: float) -> WienerInpainting:
        power = along_graph(power, spectrum.eigenvalues, width) + nugget * power.mean()
        power = without_noise(power[:, None, None], inputs.logged_noise_std).ravel()
        return WienerInpainting((spectrum.eigenvectors * power) @ spectrum.eigenvectors.T, inputs.noise_std)

    trial = rehearse(inputs, inputs.anomalies[split:], consecutive=False)
    early = graph_density(inputs.anomalies[:split], graph)
    best = min(product(_WIDTHS, _NUGGETS), key=lambda choice: trial.error(build(early, *choice)))
    return build(graph_density(inputs.anomalies, graph), *best)
