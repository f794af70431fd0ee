"""GP-VAR, ARMA and persistence as node records, and those records on the array engine."""

import numpy as np

from netsim.agents.forecast.agent import FORECAST, NodeRecord
from netsim.agents.forecast.edges import EdgeRecord
from netsim.agents.forecast.recursion import Adaptation, RecursionRecord
from netsim.agents.forecast.shifting import SHIFT, shift_flops, shift_values
from netsim.engines.array.engine import ArrayPart, PhaseCosts
from netsim.engines.array.radios import Radios
from predictors import ARMA, GPVAR, Model
from predictors.arrays import Floats
from predictors.gpvar.edges import EdgeTerms
from predictors.gpvar.recursion import GPVARRun, Recursion
from predictors.graphs.exchange import Exchange
from predictors.graphs.graph import neighbour_lists
from predictors.graphs.shifts import HEARTBEAT_STEPS, Expander, Shifter
from predictors.model import Forecaster
from predictors.records import PerNode, Ragged, Records, Shared
from scenarios.method_settings import MethodSettings


def persistence_records(model: Model, settings: MethodSettings) -> Records[RecursionRecord]:
    """The simplest recursion: one lag with a weight of 1, and no neighbours."""
    nodes = model.graph_.nodes
    nobody = np.zeros(nodes + 1, dtype=np.int64)
    columns = {
        "multistep": "recursive",
        "rounds": (),
        "neighbours": Ragged(nobody[:0], nobody, addresses=True),
        "weights": Ragged(np.zeros(0), nobody),
        "coefficients": PerNode(np.ones((1, 1, 1, 1)), sent=0),
        "ma": PerNode(np.zeros((1, 0))),
        "patience": None,
        "send_threshold": 0.0,
        "heartbeat": HEARTBEAT_STEPS,
        "adaptation": None,
        "edges": None,
    }
    return Records(RecursionRecord, nodes, columns)


def arma_records(model: ARMA, settings: MethodSettings) -> Records[RecursionRecord]:
    """A node can fit its own ARMA, so nothing has to be sent."""
    return persistence_records(model, settings).with_columns(
        coefficients=PerNode(model.ar_[:, None, :, None], sent=0), ma=PerNode(model.ma_, sent=0)
    )


def gpvar_records(model: GPVAR, settings: MethodSettings) -> Records[RecursionRecord]:
    neighbours, features = neighbour_lists(model.listening_), int(model.used_features.sum())
    coefficients = model.weights_.reshape(*model.weights_.shape[:2], model.lags, -1)
    adaptation = None
    if model.forgetting is not None:
        gain = (Shared if model.gain_.ndim == 2 else PerNode)(
            model.gain_, sent=features * (features + 1) // 2
        )
        adaptation = Records(
            Adaptation,
            model.graph_.nodes,
            {"forgetting": model.forgetting, "gain": gain, "drift_limit": vars(model).get("drift_limit_")},
        )
    return persistence_records(model, settings).with_columns(
        multistep=model.multistep,
        rounds=model.rules,
        neighbours=neighbours,
        weights=Ragged(model.listening_.couplings.data, neighbours.starts, sent=0),
        coefficients=PerNode(coefficients, sent=model.targets * features),
        patience=settings.patience,
        send_threshold=settings.send_threshold,
        adaptation=adaptation,
        edges=model.edge_terms_ and _edge_records(model.edge_terms_, settings),
    )


def _edge_records(edges: EdgeTerms, settings: MethodSettings) -> Records[EdgeRecord]:
    """A copy may be as stale as those that the coefficients were fitted on."""
    nodes, (_, targets, _) = len(edges.sources.sizes), edges.weights.shape
    by_node = np.split(edges.weights, edges.sources.starts[1:-1])
    columns = {
        "coefficients": Ragged.of(
            [own.transpose(1, 2, 0).reshape(targets, own[:, 0].size) for own in by_node]
        ),
        "alone": None if edges.alone is None else PerNode(edges.alone),
        "stale_steps": settings.patience
        if settings.loss_aware
        else 2 * HEARTBEAT_STEPS * bool(settings.send_threshold),
    }
    return Records(EdgeRecord, nodes, columns)


def recursion_on_arrays(
    records: Records[NodeRecord], radios: Radios, first_step: int
) -> ArrayPart[Forecaster]:
    own: Records[RecursionRecord] = records.columns["model"]
    record, horizon, neighbours = own[0], records[0].horizon, own.ragged("neighbours")
    rounds = record.rounds_per_step(horizon)
    shifter: Expander = Shifter(radios.world.graph, ())
    if rounds:
        channel = radios.channel(SHIFT)
        shifter = Exchange(
            neighbours, own.array("weights"), tuple(record.rounds), channel, record.patience, channel.count
        )
    weights = own.array("coefficients")
    recursion = Recursion(shifter, weights.reshape(*weights.shape[:2], -1), record.multistep == "direct")
    degrees = neighbours.sizes

    def costs(steps: Floats) -> PhaseCosts:
        shifts = (
            {SHIFT: (steps * shift_flops(rounds, degrees), shift_values(rounds, degrees))} if rounds else {}
        )
        return {FORECAST: (steps * record.forecast_flops(horizon), record.forecast_values), **shifts}

    return ArrayPart(GPVARRun(recursion, first_step=first_step), costs)
