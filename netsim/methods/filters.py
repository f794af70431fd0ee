"""The sub-graph filter on the array engine."""

from typing import Any, NamedTuple

import numpy as np

from netsim.agents.forecast.agent import FORECAST, RELAY, TRACK, NodeRecord
from netsim.agents.forecast.subgraph import filter_values, relay_bytes, relay_room
from netsim.engines.array.engine import ArrayPart, PhaseCosts
from netsim.engines.array.radios import ArrayChannel, Radios
from predictors.arrays import Bools, Floats, Ints
from predictors.records import Records
from predictors.subgraph.filter import FilterRecord
from predictors.subgraph.model import SubgraphRun, SubgraphTracker
from predictors.subgraph.relay import Relay


class _BothRounds(NamedTuple):
    """The `Channel` of a filter, whose rounds are two phases."""

    channels: list[ArrayChannel]

    def arrived(self, step: int, round: int) -> Bools:
        return self.channels[round].arrived(step, 0)

    def rounded(self, values: Floats) -> Floats:
        return self.channels[0].rounded(values)


def filter_on_arrays(
    role: str, records: Records[NodeRecord], radios: Radios, first_step: int
) -> ArrayPart[Any]:
    """`role` is the column that holds the filters: "model" or "tracker"."""
    filters: Records[FilterRecord] = records.columns[role]
    bits, each = records[0].value_bits, [filters[node] for node in range(records.nodes)]
    rounds = 0 if records[0].is_alone else 1 + each[0].relays
    channels = [radios.channel(phase) for phase in (TRACK, RELAY)[:rounds]]
    overhead = radios.world.links.phy.overhead_bytes
    sizes = np.array([0, *(overhead + relay_bytes(count + 1, bits) for count in range(relay_room(bits)))])

    def on_packed(counts: Ints) -> None:
        channels[1].sizes = sizes[counts]

    relay = Relay(filters, radios.listened, _BothRounds(channels), first_step, relay_room(bits), on_packed)
    flops, was_up = np.zeros(records.nodes), np.zeros(records.nodes, dtype=bool)

    def book() -> None:
        flops[:] += run.step_flops * was_up
        was_up[:] = False

    def deliver(readings: Floats) -> Floats:
        book()
        was_up[:] = ~radios.down
        return relay(readings) if rounds else readings[:, None]

    run = (SubgraphRun if role == "model" else SubgraphTracker)(filters, deliver)
    ranks, held, states = np.array(
        [(len(own.transition), filter_values(own), len(own.prior)) for own in each]
    ).T
    readouts = records[0].horizon * states

    def costs(steps: Floats) -> PhaseCosts:
        book()
        tracking: PhaseCosts = {TRACK: (flops + 2 * steps * ranks, held)}
        return tracking | ({FORECAST: (2 * steps * readouts, readouts)} if role == "model" else {})

    return ArrayPart(run, costs)
