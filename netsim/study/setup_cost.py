"""The one-off cost of training a model and handing it out."""

from dataclasses import replace
from typing import Any

import numpy as np

from netsim.frames import LABEL_BYTES
from netsim.methods.fitting import Fit
from netsim.network.costs.ledger import Counts, OneOff, bytes_per_value
from netsim.network.costs.transfer import transfer
from netsim.world.world import World
from predictors.arrays import Floats
from predictors.records import Records

_COEFFICIENT_BYTES = 8
"""Coefficients are used unrounded, so they are charged in full."""


def shipping(world: World) -> OneOff:
    """Bringing every in-sample reading to the sinks."""
    return _move(world, _logged_bytes(world), upward=True)


def _logged_bytes(world: World) -> Floats:
    """Of each node and those below it."""
    readings = sum((~np.isnan(row) for row in world.in_sample), np.zeros(world.nodes))
    return world.tree.subtree_sums(
        LABEL_BYTES + readings * bytes_per_value(world.scenario.network.value_bits)
    )


def _to_standbys(world: World) -> OneOff:
    """A standby gets the whole log, and makes the same fit as its sink."""
    loads = np.zeros(world.nodes)
    if world.standbys.size:
        loads[world.standbys] = _logged_bytes(world)[world.tree.roots[world.standbys]]
    return _move(world, loads, upward=False)


def setup_cost(fit: Fit, records: Records[Any] | None, shipped: OneOff) -> OneOff:
    world = fit.world
    survey = OneOff(replace(Counts.zeros(world.nodes), samples=world.survey_readings))
    cost = survey + _fitting_cost(fit, records, shipped)
    if not fit.method.delivers or (cost.counts.frames.any() and fit.in_network is None):
        return cost
    # A sink that has not had the log must be told each node's baseline, and where its intervals start.
    own_bytes = LABEL_BYTES + _COEFFICIENT_BYTES * (
        len(fit.model.baseline_.coefficients) + world.scenario.horizon
    )
    return cost + _move(world, world.tree.subtree_sums(np.full(world.nodes, own_bytes)), upward=True)


def _fitting_cost(fit: Fit, records: Records[Any] | None, shipped: OneOff) -> OneOff:
    """A fit in the network counts its own frames. A central one ships the log up and the records down."""
    if fit.in_network is not None:
        return OneOff(fit.in_network.ledger.total(), fit.in_network.duration_us)
    world = fit.world
    nothing = OneOff(Counts.zeros(world.nodes))
    if records is not None:
        shared, own = records.values_to_send()
    elif fit.settings.placement != "sink" or not fit.settings.kind.learns:
        return nothing
    else:
        shipped += _to_standbys(world)
        if not fit.settings.return_forecasts:
            return shipped
        # Nodes that get their forecasts back keep their own intervals, and are told where those start.
        shared, own = 0, np.full(world.nodes, float(world.scenario.horizon))
    if not shared and not own.any():
        return nothing
    own_bytes = np.where(own > 0, LABEL_BYTES + _COEFFICIENT_BYTES * own, 0)
    return shipped + _move(
        world, _COEFFICIENT_BYTES * shared + world.tree.subtree_sums(own_bytes), upward=False
    )


def _move(world: World, loads: Floats, upward: bool) -> OneOff:
    return OneOff(
        *transfer(world.along_the_tree.links, world.tree, loads, upward, world.amplifier_j_per_byte)
    )
