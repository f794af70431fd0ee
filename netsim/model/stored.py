"""All that is kept of a fitted method, in memory and in its file."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from netsim.model.calibration import Widths
from netsim.model.timeline import Timeline
from predictors import Model
from predictors.arrays import Floats
from predictors.storage import Stored, damaged_model, read_model, write_model
from predictors.trackers.local import Blocks
from scenarios.models import MODELS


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


@dataclass(frozen=True, eq=False)
class StoredModel:
    model: Model
    about: About
    widths: Widths
    blocks: Blocks | None
    """For estimating a node without a reading from its neighbours."""
    gates: Floats | None


def write_stored(path: Path, record: StoredModel) -> None:
    extras = {"half_widths": record.widths.half_widths, **(vars(record.blocks) if record.blocks else {})}
    if record.gates is not None:
        extras["gates"] = record.gates
    write_model(path, Stored(record.model, record.about.model_dump(mode="json"), extras))


def read_stored(path: Path) -> StoredModel:
    stored = read_model(path)
    extras, nodes = stored.extras, stored.model.graph_.nodes
    try:
        about, widths = About.model_validate(stored.about), Widths(extras["half_widths"])
        gates = extras.get("gates")
        blocks = Blocks(*(extras[part.name] for part in fields(Blocks))) if "members" in extras else None
        sound = (
            len(set(about.node_ids)) == len(about.node_ids) == nodes
            and about.settings["model"] in MODELS
            and widths.half_widths.shape[1:] == (nodes,)
            and len(widths.half_widths) > about.horizon > 0
            and np.isfinite(widths.half_widths).all()
            and (gates is None or (gates.shape == (nodes,) and gates.dtype.kind == "f"))
            and _fits(blocks, nodes)
        )
    except (ValueError, LookupError, TypeError):
        sound = False
    if not sound:
        raise damaged_model(path)
    return StoredModel(stored.model, about, widths, blocks, gates)


def _fits(blocks: Blocks | None, nodes: int) -> bool:
    """The tracker's compiled loops check no bounds."""
    if blocks is None:
        return True
    kinds = [(part.dtype.kind, part.ndim) for part in (blocks.members, blocks.starts, blocks.offsets)]
    if kinds != [("i", 1)] * 3 or blocks.covariances.ndim != 1 or not np.isfinite(blocks.covariances).all():
        return False
    sizes = blocks.starts[1:] - blocks.starts[:-1]
    return bool(
        len(sizes) == nodes
        and blocks.starts[0] == blocks.offsets[0] == 0 < sizes.min()
        and (blocks.offsets[1:] == (sizes**2).cumsum()).all()
        and (blocks.starts[-1], blocks.offsets[-1]) == (len(blocks.members), len(blocks.covariances))
        and 0 <= blocks.members.min() <= blocks.members.max() < nodes
    )
