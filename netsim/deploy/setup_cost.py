"""The one-off cost of training a model and handing it out."""

import numpy as np

from netsim.deploy.fitting import Fit
from netsim.engines.firmware import Firmware
from netsim.frames import LABEL_BYTES
from netsim.network.costs.ledger import Counts, OneOff, bytes_per_value
from netsim.network.costs.transfer import transfer
from netsim.world.world import World
from predictors import GPVAR
from predictors.arrays import Floats

_COEFFICIENT_BYTES = 8
"""Coefficients are used unrounded, so they are charged in full."""


def shipping(world: World) -> OneOff:
    """Bringing every in-sample reading to the sinks."""
    readings = sum((~np.isnan(row) for row in world.in_sample), np.zeros(world.nodes))
    own_bytes = LABEL_BYTES + readings * bytes_per_value(world.scenario.network.value_bits)
    return _move(world, world.tree.subtree_sums(own_bytes), upward=True)


def setup_cost(world: World, fit: Fit, firmware: Firmware | None, shipped: OneOff) -> OneOff:
    """A node works out its own baseline, and any model of its own past alone, for nothing."""
    if fit.in_network is not None:
        return OneOff(fit.in_network.ledger.total(), fit.in_network.duration_us)
    nothing = OneOff(Counts.zeros(world.nodes))
    if firmware is None:
        return (
            shipped if fit.settings.placement == "sink" and fit.settings.model != "persistence" else nothing
        )
    shared, own = _values_to_hand_out(world, fit, firmware)
    if not shared and not own.any():
        return nothing
    own_bytes = np.where(own > 0, LABEL_BYTES + _COEFFICIENT_BYTES * own, 0)
    return shipped + _move(
        world, _COEFFICIENT_BYTES * shared + world.tree.subtree_sums(own_bytes), upward=False
    )


def _values_to_hand_out(world: World, fit: Fit, firmware: Firmware) -> tuple[int, Floats]:
    """How many values all nodes share, and how many more each needs for itself."""
    shared, own = 0, np.zeros(world.nodes)
    if isinstance(model := fit.model, GPVAR):
        features = int(model.used_features.sum())
        own += model.per_node * model.targets * features
        shared += (not model.per_node) * model.targets * features
        shared += (model.forgetting is not None) * features * (features + 1) // 2
    if firmware.blocks is not None:
        sizes = np.diff(firmware.blocks.starts)
        own += sizes * (sizes + 1) // 2
    if firmware.precision is not None:
        own += world.graph.degrees + 1
        shared += 2
    return shared, own


def _move(world: World, loads: Floats, upward: bool) -> OneOff:
    return OneOff(*transfer(world.links, world.tree, loads, upward, world.amplifier_j_per_byte))
