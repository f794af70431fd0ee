"""One node's sub-graph Kalman filter, with its two rounds. `predictors.subgraph` has the mathematics.

A frame of the second round holds the values, then their nodes' addresses as labels, and then their ages at
two bits each, eight to a label.
"""

from math import ceil

import numpy as np

from netsim.agents.forecast.agent import FORECAST, RELAY, TRACK, NodeRecord
from netsim.agents.rounds import Labelled, Rounds
from netsim.frames import MAX_PAYLOAD_BYTES, Frame, Port, payload_bytes
from predictors.subgraph.filter import FilterRecord, filter_step

_AGES_PER_LABEL = 8


def relay_bytes(readings: int, value_bits: int) -> int:
    return payload_bytes(readings, value_bits, readings + ceil(readings / _AGES_PER_LABEL))


def relay_room(value_bits: int) -> int:
    """How many readings fit one frame."""
    return max(
        count for count in range(MAX_PAYLOAD_BYTES) if relay_bytes(count, value_bits) <= MAX_PAYLOAD_BYTES
    )


def filter_values(own: FilterRecord) -> int:
    """What a node holds: the filter, room for F P, a flag for each reading, and a frame to relay in."""
    rank, states = own.transition.shape
    return int(
        own.held_values
        + rank * (states + 1)
        + (len(own.members) * own.ages + own.relays * MAX_PAYLOAD_BYTES) // 4
    )


class SubgraphTracking:
    """The filter as a tracker, which gives another model its present."""

    def __init__(self, record: NodeRecord, port: Port, own: FilterRecord | None = None) -> None:
        self._own = own = own or record.tracker
        self._port, self._room, self._ages = port, relay_room(record.value_bits), own.ages
        self._members, self._is_alone = own.members.tolist(), record.is_alone
        self._slots = {member: slot for slot, member in enumerate(self._members) if slot}
        self._state, self._errors = np.zeros(len(own.prior)), own.prior.copy()
        self._readout = own.readout(record.horizon)
        self._steps = 0
        # Readings go by (the step of their taking, the member's slot).
        self._known: set[tuple[int, int]] = set()
        self._unsent: dict[tuple[int, int], float] = {}
        self._arrivals = np.empty((len(self._members), self._ages))

    def estimate(self, prior: float, anomaly: float | None) -> Rounds[float]:
        own, self._steps = self._own, self._steps + 1
        oldest = self._steps - self._ages + 1
        self._known = {key for key in self._known if key[0] >= oldest}
        self._unsent = {key: value for key, value in self._unsent.items() if key[0] >= oldest}
        self._arrivals[:] = np.nan
        self._arrivals[0, 0] = np.nan if anomaly is None else anomaly
        if not self._is_alone:
            for sender, value in (yield TRACK, anomaly).items():
                self._take(sender, 0, value)
        if own.relays and not self._is_alone:
            for values, labels in (yield RELAY, self._frame()).values():
                for place, value in enumerate(values):
                    word, pair = divmod(place, _AGES_PER_LABEL)
                    self._take(labels[place], labels[len(values) + word] >> 2 * pair & 3, value)
        model = own.transition, own.process_noise, own.observation, own.observation_noise
        flops = filter_step(*model, self._state, self._errors, self._arrivals)
        self._port.count_flops(TRACK, flops + 2 * len(own.transition))
        return float(self._readout[0] @ self._state)

    def _take(self, member: int, age: int, value: float) -> None:
        slot = self._slots.get(member)
        if slot is not None and (key := (self._steps - age, slot)) not in self._known:
            self._known.add(key)
            self._arrivals[slot, age] = self._unsent[key] = value

    def _frame(self) -> Labelled | None:
        """The youngest readings of the nearest members go first, and the rest wait."""
        keys = sorted(self._unsent, key=lambda key: (-key[0], key[1]))[: self._room]
        ages = [0] * ceil(len(keys) / _AGES_PER_LABEL)
        for place, (taken, _) in enumerate(keys):
            word, pair = divmod(place, _AGES_PER_LABEL)
            ages[word] |= (self._steps - taken) << 2 * pair
        labels = (*(self._members[slot] for _, slot in keys), *ages)
        return Labelled([self._unsent.pop(key) for key in keys], labels) if keys else None

    def state_values(self) -> dict[str, int]:
        return {TRACK: filter_values(self._own)}


class SubgraphModel(SubgraphTracking):
    """The filter as a model, which is its own tracker."""

    def __init__(self, record: NodeRecord, port: Port) -> None:
        super().__init__(record, port, record.model)

    def advance(self, anomaly: float, measured: float | None) -> Rounds[list[float]]:
        yield from ()
        self._port.count_flops(FORECAST, 2 * self._readout[1:].size)
        forecasts: list[float] = (self._readout[1:] @ self._state).tolist()
        return forecasts

    def on_late(self, frame: Frame) -> None:
        """A reading that misses its round counts as lost."""

    def state_values(self) -> dict[str, int]:
        return super().state_values() | {FORECAST: self._readout[1:].size}
