"""A node in a collection tree: readings go up, packed; forecasts come down, split among the children.

A node passes a frame on as soon as it is full, and the rest once every child has finished or its level's
deadline has come. The frame-pending bit tells a last frame from the others. A frame that the parent
never acknowledges is tried once more by way of another neighbour.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from netsim.agents.base import Agent, Node
from netsim.agents.baseline import NodeBaseline, baseline_flops
from netsim.agents.collection.router import PATIENCE_STEPS, REPAIR, Route, Router
from netsim.frames import MAX_PAYLOAD_BYTES, Frame, Port, payload_bytes, records_per_frame

COLLECT, RETURN = "collect", "return"


@dataclass(frozen=True, slots=True)
class Timetable:
    """The same on every node. Deadlines are counted from the start of the step, one for each depth."""

    collect_by_us: Sequence[int]
    return_by_us: Sequence[int]
    linger_us: int
    """How long to stay awake after the last frame, in case its acknowledgement was lost."""
    value_bits: int
    returned_values: int
    """For each node: the forecasts and, where nodes are tracked, the present. 0 if nothing comes back."""
    roll_call: bool
    """Whether a node without a reading is named all the same, so that the tree knows where it is."""
    fallback: bool
    """Whether a node that gets no forecasts repeats its own last anomaly."""


@dataclass(frozen=True, slots=True)
class Post:
    """A node's place in the tree as it was deployed."""

    route: Route
    detour: int | None
    """A neighbour no further from the sink, whose way there does not lead through this node."""
    descendants: Mapping[int, int]
    """Each with the child that leads to it."""
    level: NodeBaseline
    timetable: Timetable
    router: Router | None


class RelayAgent(Agent):
    def __init__(self, node: Node, port: Port, post: Post) -> None:
        super().__init__(node, port)
        self._level, self._timetable, self._router = post.level, post.timetable, post.router
        self._route, self._detour = post.route, post.detour
        self._last_anomaly = 0.0
        self._via = dict(post.descendants)
        self._children = set(self._via.values())
        self._unheard_steps: dict[int, int] = {}
        self._acknowledged: bool | None = None
        self._step = -1

    def on_step(self, step: int, reading: float | None) -> None:
        self._step, self._start_us = step, self.port.now_us()
        self.port.listen(COLLECT)
        if self._router is not None:
            self._router.open_step(self.port, self._acknowledged)
            self._route = self._router.route
            self._forget_the_silent()
        self._acknowledged = None
        self._awaited = set(self._children)
        self._seen: set[int] = set()
        self._readings: dict[int, float] = {}
        self._unsampled: list[int] = []
        self._downward: dict[int, list[tuple[int, Sequence[float]]]] = {}
        self._round = 0
        self._collected = self._served = self._published = False
        self.port.count_flops(COLLECT, baseline_flops(len(self._level.coefficients), 1))
        anomaly = None if reading is None else reading - self._level.at(step)
        self._last_anomaly = self._last_anomaly if anomaly is None else anomaly
        if self._route.depth is None:
            self._close_return(step)
            return
        self._take(self.node.address, anomaly)
        if self._awaited:
            deadline_us = self._start_us + self._timetable.collect_by_us[self._route.depth]
            self.port.set_timer(deadline_us, self._close_collection, step)
        else:
            self._close_collection(step)

    def _forget_the_silent(self) -> None:
        self._unheard_steps = {
            other: self._unheard_steps.get(other, 0) + 1 for other in {*self._via, *self._children}
        }
        for other, steps in self._unheard_steps.items():
            if steps > PATIENCE_STEPS:
                self._children.discard(other)
                self._via.pop(other, None)

    def on_frame(self, frame: Frame) -> None:
        if frame.step != self._step:
            return
        if frame.phase == REPAIR and self._router is not None:
            if self._router.hear(frame).parent == self.node.address:
                self._adopt(frame.sender)
            else:
                self._children.discard(frame.sender)
        elif frame.phase == COLLECT and self._route.depth is not None:
            self._on_readings(frame)
        elif frame.phase == RETURN and not self._served:
            width = self._timetable.returned_values
            for place, origin in enumerate(frame.labels):
                self._pass_down(origin, frame.payload[place * width : (place + 1) * width], frame.round + 1)
            if not frame.pending:
                self._close_return(self._step, frame.round + 1)

    def _adopt(self, child: int) -> None:
        self._children.add(child)
        self._unheard_steps[child] = 0

    def _on_readings(self, frame: Frame) -> None:
        self._round = max(self._round, frame.round + 1)
        for place, origin in enumerate(frame.labels):
            if origin not in self._seen:
                self._via[origin], self._unheard_steps[origin] = frame.sender, 0
                self._take(origin, frame.payload[place] if place < len(frame.payload) else None)
        if not frame.pending:
            self._adopt(frame.sender)
            self._awaited.discard(frame.sender)
        if self._collected and (self._readings or self._unsampled):
            # Too late to be packed with the rest, but the sink may still be waiting.
            self._send_up(pending=True)
        elif not self._awaited:
            self._close_collection(self._step)

    def _take(self, origin: int, anomaly: float | None) -> None:
        self._seen.add(origin)
        if anomaly is None and not self._timetable.roll_call:
            return
        values = len(self._readings) + (anomaly is not None)
        labels = len(self._readings) + len(self._unsampled) + 1
        if payload_bytes(values, self._timetable.value_bits, labels) > MAX_PAYLOAD_BYTES:
            self._send_up(pending=True)
        if anomaly is None:
            self._unsampled.append(origin)
        else:
            self._readings[origin] = anomaly

    def _send_up(self, pending: bool) -> None:
        assert self._route.parent is not None
        values, labels = tuple(self._readings.values()), (*self._readings, *self._unsampled)
        self._readings, self._unsampled = {}, []
        on_done = partial(self._sent_up, self._step, values, labels)
        self.port.send(
            self._route.parent, COLLECT, self._round, values, labels, pending=pending, on_done=on_done
        )

    def _sent_up(
        self, step: int, values: tuple[float, ...], labels: tuple[int, ...], acknowledged: bool
    ) -> None:
        self._acknowledged = acknowledged or bool(self._acknowledged)
        if (
            not acknowledged
            and labels
            and step == self._step
            and self._detour not in (None, self._route.parent)
        ):
            assert self._detour is not None
            if self._collected and not self._served and self._timetable.returned_values:
                self.port.listen(RETURN)
            # Marked as pending, so that the neighbour does not take this node for a child.
            self.port.send(self._detour, COLLECT, self._round, values, labels, pending=True)

    def _close_collection(self, step: int) -> None:
        if step == self._step and not self._collected:
            self._collected = True
            self._after_collection()

    def _after_collection(self) -> None:
        self._send_up(pending=False)
        if self._timetable.returned_values:
            # A tree that repairs itself must go on hearing beacons and strays.
            parent = self._route.parent
            self.port.listen(RETURN, None if self._router or parent is None or self._awaited else (parent,))
            deadline_us = self._start_us + self._timetable.return_by_us[self._route.depth or 0]
            self.port.set_timer(deadline_us, self._close_return, self._step)
        else:
            self._rest()

    def _pass_down(self, origin: int, anomalies: Sequence[float], round: int) -> None:
        if origin == self.node.address:
            self._publish(anomalies)
        elif (child := self._via.get(origin)) is not None:
            records = self._downward.setdefault(child, [])
            if len(records) == records_per_frame(len(anomalies), self._timetable.value_bits, labels=1):
                self._send_down(child, round, pending=True)
            self._downward[child].append((origin, anomalies))

    def _publish(self, anomalies: Sequence[float]) -> None:
        horizon, self._published = self.node.horizon, True
        self.port.count_flops(RETURN, baseline_flops(len(self._level.coefficients), len(anomalies)))
        present = anomalies[horizon] + self._level.at(self._step) if len(anomalies) > horizon else None
        self.port.publish(self._level.added(self._step + 1, anomalies[:horizon]), present)

    def _send_down(self, child: int, round: int, pending: bool) -> None:
        records, self._downward[child] = self._downward[child], []
        values = [value for _, anomalies in records for value in anomalies]
        self.port.send(child, RETURN, round, values, tuple(origin for origin, _ in records), pending=pending)

    def _close_return(self, step: int, round: int | None = None) -> None:
        if step == self._step and not self._served:
            self._served = True
            if self._timetable.fallback and not self._published:
                self._publish([self._last_anomaly] * self.node.horizon)
            for child in self._downward:
                self._send_down(child, self._route.depth or 0 if round is None else round, pending=False)
            self._rest()

    def _rest(self) -> None:
        beacons_end_us = self._start_us + (self.node.round_us if self._router else 0)
        self.port.set_timer(
            max(beacons_end_us, self.port.now_us() + self._timetable.linger_us), self._sleep, self._step
        )

    def _sleep(self, step: int) -> None:
        if step == self._step:
            self.port.sleep()

    def state_values(self) -> dict[str, int]:
        held = {COLLECT: len(self._level.coefficients) + len(self._children) + 2}
        if self._timetable.returned_values:
            held[RETURN] = len(self._via)
        if self._router is not None:
            held[REPAIR] = self._router.state_values()
        return held
