"""What each node needs in order to forecast, as plain JSON. docs/forecasting.md gives the recurrence."""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from netsim.model.stored import StoredModel
from predictors import ARMA, GPVAR, InputError, Model
from predictors.arrays import Floats
from predictors.graphs.graph import row_of
from scenarios.models import MODELS

FIRMWARE_FORMAT = 1


def check_exportable(model_name: str) -> None:
    if not MODELS[model_name].in_network:
        able = ", ".join(name for name, kind in MODELS.items() if kind.in_network)
        raise InputError(
            f"{model_name} needs every reading in one place, so it has no firmware; fit one of {able}."
        )


def firmware_of(record: StoredModel) -> dict[str, Any]:
    model, about, timeline = record.model, record.about, record.about.timeline
    check_exportable(about.settings["model"])
    shifting = model if isinstance(model, GPVAR) else None
    first_time: float | str = timeline.first
    if timeline.kind == "stamps":
        zone = UTC if timeline.zoned else None
        first_time = (datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=timeline.first)).isoformat()
    coefficients = _coefficients(model)
    return {
        "format": FIRMWARE_FORMAT,
        "model": about.settings["model"],
        "unit": about.unit,
        "first_time": first_time,
        "period_s": about.period_s,
        "season": model.season,
        "horizon": about.horizon,
        "multistep": shifting.multistep if shifting else "recursive",
        "rounds": [rule._asdict() for rule in shifting.rules] if shifting else [],
        "interval_level": about.interval_level,
        "limit": about.limit,
        "adaptation": {"forgetting": shifting.forgetting, "gain": shifting.gain_.tolist()}
        if shifting and shifting.forgetting
        else None,
        "nodes": [
            _node(record, node, coefficients[node % len(coefficients)]) for node in range(model.graph_.nodes)
        ],
    }


def _coefficients(model: Model) -> Floats:
    """(node or 1, target, lag, degree). ARMA and persistence are the case of no rounds."""
    if isinstance(model, GPVAR):
        return model.weights_.reshape(*model.weights_.shape[:2], model.lags, -1)
    return model.ar_[:, None, :, None] if isinstance(model, ARMA) else np.ones((1, 1, 1, 1))


def _node(record: StoredModel, node: int, coefficients: Floats) -> dict[str, Any]:
    model, ids, blocks = record.model, record.about.node_ids, record.blocks
    couplings = row_of(model.graph_.couplings, node) if isinstance(model, GPVAR) else {}
    tracker = None
    if blocks is not None:
        members = [ids[member] for member in blocks.members_of(node).tolist()]
        tracker = {
            "members": members,
            "covariance": blocks.covariance_of(node).reshape(len(members), -1).tolist(),
        }
    return {
        "id": ids[node],
        "baseline": model.baseline_.coefficients[:, node].tolist(),
        "neighbours": [ids[other] for other in couplings],
        "weights": list(couplings.values()),
        "coefficients": coefficients.tolist(),
        "ma": model.ma_[node].tolist() if isinstance(model, ARMA) else [],
        "half_widths": record.widths.half_widths[: record.about.horizon, node].tolist(),
        "gate": None if record.gates is None else float(record.gates[node]),
        "tracker": tracker,
    }
