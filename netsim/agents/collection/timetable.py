"""What the nodes of a collection tree are told at deployment: their places, and when to listen and send."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from netsim.agents.collection.router import Route


class Window(NamedTuple):
    """A time to hear or to reach some neighbours, counted from the start of the step."""

    from_us: int
    until_us: int
    peers: tuple[int, ...] = ()
    """If empty: the parent, or all the children, whoever they are by then."""
    jitter_us: int = 0
    """The first frame is handed over at a random moment within this time."""


class Pace(NamedTuple):
    """How the frames of a window are tried."""

    attempt_us: int
    """The time allowed for one try."""
    tries: int
    """The most for one frame in one window."""


@dataclass(frozen=True, slots=True)
class Plan:
    """One node's step. A frame that fails in one window is tried again in the next for the same peers."""

    hear_children: Sequence[Window]
    collect_by_us: int
    """When it stops waiting for its children."""
    send_up: Sequence[Window]
    hear_parent: Sequence[Window]
    return_by_us: int
    """When it stops waiting for its forecasts."""
    send_down: Sequence[Window]
    """Children that share a window share its frames, which are then not acknowledged."""
    paces: tuple[Pace, Pace] | None
    """Up and down. Without them, a frame goes as soon as it is full, with the MAC's own retries."""
    linger_us: int = 0
    """How long to listen after a child's last frame, in case its acknowledgement was lost."""
    groups: Sequence[tuple[int, ...]] = ()
    """The children whose forecasts are packed together."""

    def held_values(self, children: int, descendants: int) -> tuple[int, int]:
        """The numbers that a node holds for the way up, and for the way down."""
        up = 2 * (children + len(self.hear_children) + len(self.send_up)) + 1
        return up, descendants + 2 * (len(self.hear_parent) + len(self.send_down))


@dataclass(frozen=True, slots=True)
class Timetable:
    """What all nodes of the tree agree on."""

    beacons: Window
    """The round in which routes are announced, after every node's own plan has ended."""
    repairing: Sequence[Plan]
    """For each depth, after the beacons. A repaired tree may be deeper, and send any load over any level."""
    listens_for_free: bool
    """Whether the MAC charges nothing for an idle receiver, so that a node may as well hear everybody."""
    reorder_us: int
    """By how much one frame can overtake another on its way to the agent."""
    value_bits: int
    batch: int
    """Readings travel at every step whose number ends a batch of this many."""
    report_values: int
    """In the record that a node sends up."""
    returned_values: int
    """For each node: the forecasts and, where nodes are tracked, the present. 0 if nothing comes back."""
    quiet_turns: int
    """How often in a row a node with nothing to send may leave out its frame."""
    roll_call: bool
    """Whether a node without a reading is named all the same, so that the sink knows that it lives."""
    fallback: bool
    """Whether a node that gets no forecasts repeats its own last anomaly."""


@dataclass(frozen=True, slots=True)
class RelayRecord:
    """What a node of the tree is given: its place as deployed, and the timetable."""

    route: Route
    detour: int | None
    """A neighbour no further from the sink, whose way there does not lead through this node."""
    descendants: Mapping[int, int]
    """Each with the child that leads to it."""
    patience: Mapping[int, int]
    """For each child, the turns of silence after which it is given up and the alarm is raised."""
    plan: Plan
    timetable: Timetable
    calls: Mapping[int, Sequence[bool]] | None = None
    """Where nodes sample in turns: whether it, and each child, has readings to pass on in each turn."""

    def has_call(self, node: int, step: int) -> bool:
        if self.calls is None:
            return True
        own = self.calls[node]
        return any(own[taken % len(own)] for taken in range(step - self.timetable.batch + 1, step + 1))
