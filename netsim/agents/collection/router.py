"""Keeping a way to the sink: distance-vector repair that is silent while the tree is whole.

Repair costs listening, so it is off until it is needed. A node that has long heard nothing from its parent or
from a child raises an alarm, and every node that hears it turns repair on and passes the alarm on.

From then on, a node that gets no acknowledgement for two steps forgets its parent and takes the cheapest
neighbour left. Any change is announced in a beacon as the next steps begin, and a neighbour that knows a
better way answers. A loop is broken when its depth counts past the deepest level that the schedule allows.
"""

from collections.abc import Mapping
from typing import NamedTuple

from netsim.frames import Frame, Port

REPAIR, ALARM = "repair", "alarm"
PATIENCE_STEPS = 2
BEACON_LABELS = 3
_ALARM_STEPS = 3
_NONE = 0xFFFF
_COST_STEPS = 16


class Route(NamedTuple):
    """What a node advertises. A sink has depth 0 and no parent; so has a node with no way, at depth None."""

    parent: int | None
    depth: int | None
    cost: float


_LOST = Route(None, None, 0.0)


class Router:
    """One node's route to the sink, and what it knows of its neighbours' routes."""

    def __init__(
        self,
        address: int,
        route: Route,
        neighbours: Mapping[int, Route],
        link_costs: Mapping[int, float],
        deepest: int,
        rebooted: bool,
        alarm_patience: int | None,
    ) -> None:
        """`alarm_patience` steps of silence raise the alarm. With None, repair is on from the start."""
        self.route = route
        self._address = address
        self._known = dict(neighbours)
        self._link_costs = link_costs
        self._deepest = deepest
        self._beacons_due = PATIENCE_STEPS if rebooted else 0
        self._failed_steps = self._alarms_due = 0
        self._alarm_patience, self.repairing = alarm_patience or 0, alarm_patience is None
        if rebooted:
            self.raise_alarm()

    def raise_alarm(self) -> None:
        if not self.repairing:
            self.repairing, self._alarms_due = True, _ALARM_STEPS

    def open_step(self, port: Port, acknowledged: bool | None, silent_steps: int) -> None:
        """`acknowledged` tells whether the parent answered in the last step; None if nothing was sent.

        `silent_steps` is for how long the quietest child has not been heard.
        """
        if acknowledged is not None:
            self._failed_steps = 0 if acknowledged else self._failed_steps + 1
        if max(self._failed_steps, silent_steps) >= self._alarm_patience:
            self.raise_alarm()
        if not self.repairing:
            return
        if self._alarms_due:
            self._alarms_due -= 1
            port.broadcast(ALARM, 0, ())
        if acknowledged is False:
            # The parent may only have been asleep, not knowing of this child.
            self._beacons_due = max(self._beacons_due, 1)
        if self._failed_steps >= PATIENCE_STEPS and self.route.parent is not None:
            self._known.pop(self.route.parent, None)
            self._choose()
        if self._beacons_due or self.route.depth is None:
            self._beacons_due = max(0, self._beacons_due - 1)
            parent, depth, cost = self.route
            labels = (
                _NONE if parent is None else parent,
                _NONE if depth is None else depth,
                min(round(cost * _COST_STEPS), _NONE),
            )
            port.broadcast(REPAIR, 0, (), labels)

    def hear(self, beacon: Frame) -> Route:
        parent, depth, cost = beacon.labels
        theirs = Route(
            None if parent == _NONE else parent, None if depth == _NONE else depth, cost / _COST_STEPS
        )
        if beacon.sender in self._link_costs:
            self._known[beacon.sender] = theirs
            if self.route.depth != 0:
                self._choose()
            offer = self.route.cost + self._link_costs[beacon.sender]
            if self.route.depth is not None and (theirs.depth is None or offer < theirs.cost - 0.5):
                self._beacons_due = max(self._beacons_due, 1)
        return theirs

    def _choose(self) -> None:
        options = [
            Route(other, theirs.depth + 1, theirs.cost + self._link_costs[other])
            for other, theirs in self._known.items()
            if theirs.depth is not None and theirs.depth < self._deepest and theirs.parent != self._address
        ]
        # Half a transmission of hysteresis keeps equal ways from taking turns.
        best = min(options, key=lambda way: way.cost - 0.5 * (way.parent == self.route.parent), default=_LOST)
        if best.parent != self.route.parent:
            self._failed_steps = 0
        if best[:2] != self.route[:2] or abs(best.cost - self.route.cost) > 0.5:
            self.route, self._beacons_due = best, PATIENCE_STEPS

    def state_values(self) -> int:
        return 4 * len(self._known) + 3
