"""All that is kept of a fitted method, in memory and in its file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from netsim.model.calibration import Widths
from netsim.model.timeline import Timeline
from netsim.wording import counted
from predictors import Model
from predictors.arrays import Floats
from predictors.records import Records
from predictors.storage import (
    Stored,
    arrays_under,
    damaged_model,
    read_model,
    read_records,
    record_arrays,
    write_model,
)
from predictors.trackers.registry import NODE_TRACKERS, tracker_name
from scenarios.method_settings import MethodSettings
from scenarios.models import MODELS


class StoredTurns(BaseModel, frozen=True):
    """When the nodes of a model sample, where they take turns."""

    steps: int = Field(ge=2)
    of_nodes: list[int]
    widening: list[list[Annotated[float, Field(gt=0, allow_inf_nan=False)]]]
    """For each age of a node's last reading and each horizon, the factor on its half-width."""


class About(BaseModel, frozen=True):
    """The `about` of a model file. Fields may be added; none may be removed or change its meaning."""

    method: str
    settings: dict[str, Any]
    """The method's table, with every choice made."""
    node_ids: list[str]
    unit: str
    timeline: Timeline
    period_s: float | None
    horizon: int
    interval_level: float
    held_out_rmse: list[float]
    limit: float
    """The furthest from its baseline that an estimate without a reading may go."""
    reading: dict[str, Any]
    """How the file of readings was read."""
    notes: list[str]
    noise_std: float = 0.0
    """Of the nodes' sensors."""
    value_bits: int = 32
    full_scale: float | None = None
    tracks: bool = True
    """Whether the nodes run the tracker in every step. If not, it is stored only for `netsim forecast`."""
    held_out_spread: float | None = None
    """The RMSE of each node's mean on the held-out steps."""
    relayed_edges: int = 0
    """How many edges of an in-network model's graph had no radio link with the planned margin."""
    turns: StoredTurns | None = None

    @property
    def cautions(self) -> list[str]:
        """What a user must be told before deploying the model."""
        relays = self.relayed_edges and (
            f"The firmware has no relays, yet {counted(self.relayed_edges, 'edge')} of the model's graph "
            "had no link with the planned margin. Fit with graph.min_delivery = 0.9 to use only links that "
            "work."
        )
        return [text for text in (self.warning, relays) if text]

    @property
    def warning(self) -> str | None:
        """What a user must be told of a model that does worse than the mean."""
        spread = self.held_out_spread
        worse = [ahead for ahead, error in enumerate(self.held_out_rmse, 1) if spread and error > spread]
        if not worse:
            return None
        return (
            f"On held-out steps this model is worse than each node's mean at horizon {worse[0]} (RMSE "
            f"{self.held_out_rmse[worse[0] - 1]:.3g} against {spread:.3g}); try "
            "lower orders or another model."
        )


@dataclass(frozen=True, eq=False)
class StoredModel:
    """What `netsim fit` makes."""

    model: Model
    about: About
    widths: Widths
    tracker: Records[Any] | None
    """For estimating a node without a reading from its neighbours."""
    gates: Floats | None
    node_widths: Floats | None = None
    """(horizon, node) half-widths for the firmware, where they differ from `widths`."""


def write_stored(path: Path, stored: StoredModel) -> None:
    extras = {"half_widths": stored.widths.half_widths}
    for name, values in (("gates", stored.gates), ("node_half_widths", stored.node_widths)):
        if values is not None:
            extras[name] = values
    if stored.tracker is not None:
        folder = f"{tracker_name(stored.tracker)}/"
        extras |= {folder + name: values for name, values in record_arrays(stored.tracker).items()}
    write_model(path, Stored(stored.model, stored.about.model_dump(mode="json"), extras))


def read_stored(path: Path) -> StoredModel:
    stored = read_model(path)
    extras, nodes = stored.extras, stored.model.graph_.nodes
    try:
        about, widths = About.model_validate(stored.about), Widths(extras["half_widths"])
        gates, tracker = extras.get("gates"), _tracker(extras, nodes)
        node_widths = extras.get("node_half_widths")
        MethodSettings.model_validate(about.settings)
        sound = (
            len(set(about.node_ids)) == len(about.node_ids) == nodes
            and about.settings["model"] in MODELS
            and widths.half_widths.shape[1:] == (nodes,)
            and len(widths.half_widths) > about.horizon > 0
            and np.isfinite(widths.half_widths).all()
            and (
                node_widths is None
                or (node_widths.shape == (about.horizon, nodes) and np.isfinite(node_widths).all())
            )
            and (gates is None or (gates.shape == (nodes,) and gates.dtype.kind == "f"))
            and (
                about.turns is None
                or (len(about.turns.of_nodes), *np.shape(about.turns.widening))
                == (nodes, about.turns.steps, about.horizon)
            )
        )
    except (ValueError, LookupError, TypeError):
        sound = False
    if not sound:
        raise damaged_model(path)
    return StoredModel(stored.model, about, widths, tracker, gates, node_widths)


def _tracker(extras: Mapping[str, NDArray[Any]], nodes: int) -> Records[Any] | None:
    """Raises `ValueError` or `LookupError` if its arrays do not fit together."""
    if "members" in extras:
        # Format 1 held the local tracker alone, under these names.
        extras = {
            "local/members/addresses": extras["members"],
            "local/members/starts": extras["starts"],
            "local/covariance/values": extras["covariances"],
            "local/covariance/starts": extras["offsets"],
            "local/covariance/rows": np.diff(extras["starts"]),
        }
    for name, kind in NODE_TRACKERS.items():
        if arrays := arrays_under(f"{name}/", extras):
            return read_records(kind.record, nodes, arrays)
    return None
