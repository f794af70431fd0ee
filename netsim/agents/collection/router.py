"""Keeping a way to the sink: distance-vector repair that is silent while the tree is whole.

Repair costs listening, so it is off until a node has long heard nothing from its parent or from a child.
From then on, a node that gets no acknowledgement for two turns forgets its parent and takes the cheapest
neighbour left. Any change is announced in beacons, and a neighbour that knows a better way answers. A loop
is broken when its depth counts past the deepest level that the schedule allows.

A node that holds the model makes itself the root if the root stops answering it, or if it has no way left.
That begins a new epoch, and routes of an earlier epoch are void, so a sink that returns gives way.
"""

from collections.abc import Mapping
from typing import NamedTuple

from netsim.frames import Frame

REPAIR, ALARM = "repair", "alarm"
PATIENCE_TURNS = 2
BEACON_LABELS = 4
_UNSETTLED_TURNS, _REMINDER_TURNS = 4, 16
_NONE = 0xFFFF
_COST_STEPS = 16


class Route(NamedTuple):
    """What a node advertises. A sink has depth 0 and no parent; so has a node with no way, at depth None."""

    parent: int | None
    depth: int | None
    cost: float
    epoch: int = 0


class RouterRecord(NamedTuple):
    """What a router knows at deployment."""

    address: int
    route: Route
    neighbours: Mapping[int, Route]
    link_costs: Mapping[int, float]
    deepest: int
    patience: int
    """Turns without an acknowledgement that ordinary loss hardly ever causes on the link to the parent."""
    calm_turns: int
    """A node that has seen no change of late listens for beacons only once in this many turns."""
    stands_by: bool
    """Whether it holds the model, and so can become the root."""


class Router:
    """One node's route to the sink, and what it knows of its neighbours' routes."""

    def __init__(self, record: RouterRecord, repairing: bool, rebooted: bool) -> None:
        self.route, self.alarmed = record.route, repairing or rebooted
        self._record, self._known = record, dict(record.neighbours)
        # Long enough that calm neighbours hear one of them.
        self._repeats = max(PATIENCE_TURNS, record.calm_turns)
        self._beacons_due = self._repeats if rebooted else 0
        self._failed_turns = self._lost_turns = 0
        self._unsettled_turns = 0 if repairing else 2 * _UNSETTLED_TURNS

    def open_turn(self, acknowledged: bool | None, misses_child: bool) -> None:
        """`acknowledged` tells whether the parent answered in the last turn; None if nothing was sent."""
        record, route = self._record, self.route
        if acknowledged is not None:
            self._failed_turns = 0 if acknowledged else self._failed_turns + 1
        self._lost_turns = self._lost_turns + 1 if route.depth is None else 0
        self.alarmed |= self._failed_turns >= record.patience
        if not self.alarmed:
            return
        self._unsettled_turns = max(0, self._unsettled_turns - 1)
        if acknowledged is False or misses_child:
            # The other may only have been asleep, not knowing of this node or of its depth.
            self._beacons_due = max(self._beacons_due, 1)
        watches_root = record.stands_by and route.depth == 1
        if record.stands_by and max(self._failed_turns * watches_root, self._lost_turns) >= record.patience:
            self._take(Route(None, 0, 0.0, route.epoch + 1))
        elif self._failed_turns >= PATIENCE_TURNS and route.parent is not None and not watches_root:
            self._known[route.parent] = Route(None, None, 0.0, route.epoch)
            self._choose(route.epoch)

    def beacon(self, turn: int) -> tuple[int, ...] | None:
        """The labels of this turn's beacon, if one is due."""
        parent, depth, cost, epoch = self.route
        if self._beacons_due or depth is None:
            self._beacons_due = max(0, self._beacons_due - 1)
            self._unsettle()
        elif not self._reminds(turn):
            return None
        return (
            _NONE if parent is None else parent,
            _NONE if depth is None else depth,
            min(round(cost * _COST_STEPS), _NONE),
            min(epoch, _NONE),
        )

    def _reminds(self, turn: int) -> bool:
        """A neighbour that was cut off may serve an earlier root, and nothing else would tell it of this
        one."""
        record = self._record
        is_due = (turn + record.address * record.calm_turns) % _REMINDER_TURNS == 0
        return is_due and any(theirs.epoch < self.route.epoch for theirs in self._known.values())

    def listens(self, turn: int) -> bool:
        return bool(self._unsettled_turns) or turn % self._record.calm_turns == 0

    def _unsettle(self) -> None:
        self._unsettled_turns = max(self._unsettled_turns, _UNSETTLED_TURNS)

    def hear(self, beacon: Frame) -> Route:
        parent, depth, cost, epoch = beacon.labels
        theirs = Route(
            None if parent == _NONE else parent, None if depth == _NONE else depth, cost / _COST_STEPS, epoch
        )
        self.alarmed = True
        if theirs[:2] != self._known.get(beacon.sender, theirs)[:2] or theirs.depth is None:
            self._unsettle()
        if (link_cost := self._record.link_costs.get(beacon.sender)) is not None:
            self._known[beacon.sender] = theirs
            if self.route.depth != 0 or epoch > self.route.epoch:
                self._choose(max(epoch, self.route.epoch))
            is_better = theirs.depth is None or self.route.cost + link_cost < theirs.cost - 0.5
            if epoch < self.route.epoch or (self.route.depth is not None and is_better):
                self._beacons_due = max(self._beacons_due, 1)
        return theirs

    def _choose(self, epoch: int) -> None:
        record = self._record
        options = [
            Route(other, theirs.depth + 1, theirs.cost + record.link_costs[other], epoch)
            for other, theirs in self._known.items()
            if theirs.depth is not None
            and theirs.depth < record.deepest
            and theirs.parent != record.address
            and theirs.epoch == epoch
        ]
        # Half a transmission of hysteresis keeps equal ways from taking turns.
        best = min(
            options,
            key=lambda way: way.cost - 0.5 * (way.parent == self.route.parent),
            default=Route(None, None, 0.0, epoch),
        )
        if best._replace(cost=self.route.cost) != self.route or abs(best.cost - self.route.cost) > 0.5:
            self._take(best)

    def _take(self, route: Route) -> None:
        if route.parent != self.route.parent:
            self._failed_turns = 0
        self.route, self._beacons_due = route, self._repeats

    def state_values(self) -> int:
        return 5 * len(self._known) + 7
