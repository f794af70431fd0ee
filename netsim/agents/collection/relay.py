"""A node in a collection tree: readings go up, packed; forecasts come down, split among the children.

In each step a node passes through these states:

    COLLECTING ── every child has finished, or the deadline ──▶ AWAITING_FORECASTS, if any are to come
    AWAITING_FORECASTS ── the parent's last frame, or the deadline ──▶ LINGERING
    LINGERING ── no repeat of a frame can come any more ──▶ ASLEEP

A node passes a frame on as soon as it is full, and the rest as it leaves COLLECTING. The frame-pending bit
tells a last frame from the others. A frame that the parent never acknowledges is tried once more by way of
another neighbour.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial

from netsim.agents.base import Agent, Node
from netsim.agents.baseline import NodeBaseline, baseline_flops
from netsim.agents.collection.router import ALARM, PATIENCE_STEPS, REPAIR, Route, Router
from netsim.frames import MAX_PAYLOAD_BYTES, Frame, Port, payload_bytes, records_per_frame

COLLECT, RETURN = "collect", "return"


@dataclass(frozen=True, slots=True)
class Deadlines:
    """Counted from the start of the step, one for each depth."""

    collect_by_us: Sequence[int]
    return_by_us: Sequence[int]


@dataclass(frozen=True, slots=True)
class Timetable:
    """What all nodes of the tree agree on."""

    whole: Deadlines
    repairing: Deadlines
    """A tree that repairs itself may grow deeper, and send any load over any level."""
    linger_us: int
    """How long to stay awake after the last frame, in case its acknowledgement was lost."""
    value_bits: int
    returned_values: int
    """For each node: the forecasts and, where nodes are tracked, the present. 0 if nothing comes back."""
    roll_call: bool
    """Whether a node without a reading is named all the same, so that the sink knows that it lives."""
    fallback: bool
    """Whether a node that gets no forecasts repeats its own last anomaly."""


@dataclass(frozen=True, slots=True)
class RelayRecord:
    """What a node of the tree is given: its place as deployed, its baseline and the timetable."""

    route: Route
    detour: int | None
    """A neighbour no further from the sink, whose way there does not lead through this node."""
    descendants: Mapping[int, int]
    """Each with the child that leads to it."""
    baseline: NodeBaseline
    timetable: Timetable


class State(Enum):
    """Where a node is in its step."""

    COLLECTING = auto()
    AWAITING_FORECASTS = auto()
    LINGERING = auto()
    ASLEEP = auto()


@dataclass(slots=True)
class Step:
    """What a node keeps for the length of one step."""

    number: int
    start_us: int
    awaited: set[int]
    """The children that have not sent their last frame."""
    seen: set[int] = field(default_factory=set)
    """The nodes that have been heard of, with or without a reading."""
    readings: dict[int, float] = field(default_factory=dict)
    unsampled: list[int] = field(default_factory=list)
    """With `readings`, what is still to be sent up."""
    downward: dict[int, list[tuple[int, Sequence[float]]]] = field(default_factory=dict)
    """The forecasts still to be sent to each child."""
    round: int = 0
    acknowledged: bool | None = None
    """Whether the parent has answered; None if nothing was sent."""
    published: bool = False


class RelayAgent(Agent):
    """Every node of the tree but the sink. With a `router`, it also finds a new way when its own breaks."""

    def __init__(self, node: Node, port: Port, record: RelayRecord, router: Router | None) -> None:
        super().__init__(node, port)
        self._baseline, self._timetable, self._router = record.baseline, record.timetable, router
        self._route, self._detour = record.route, record.detour
        self._repairing, self._deadlines = False, record.timetable.whole
        self._last_anomaly = 0.0
        self._via = dict(record.descendants)
        self._children = set(self._via.values())
        self._unheard_steps: dict[int, int] = {}
        self._state, self._step = State.ASLEEP, Step(-1, 0, set())

    def on_step(self, step: int, reading: float | None) -> None:
        self.port.listen(COLLECT)
        if self._router is not None:
            silent_steps = max((self._unheard_steps.get(child, 0) for child in self._children), default=0)
            self._router.open_step(self.port, self._step.acknowledged, silent_steps)
            self._route, self._repairing = self._router.route, self._router.repairing
            self._deadlines = self._timetable.repairing if self._repairing else self._timetable.whole
            self._forget_the_silent()
        self._state, self._step = State.COLLECTING, Step(step, self.port.now_us(), set(self._children))
        self.port.count_flops(COLLECT, baseline_flops(len(self._baseline.coefficients), 1))
        anomaly = None if reading is None else reading - self._baseline.at(step)
        self._last_anomaly = self._last_anomaly if anomaly is None else anomaly
        if self._route.depth is None:
            self._end_return()
            return
        self._take(self.node.address, anomaly)
        if self._step.awaited:
            self._set_deadline(self._deadlines.collect_by_us[self._route.depth], self._end_collection)
        else:
            self._end_collection()

    def _set_deadline(self, after_start_us: int, leave: Callable[[], None]) -> None:
        """Have `leave` called at that time, if the node is then still in its present state."""
        self.port.set_timer(
            self._step.start_us + after_start_us, self._expire, (self._step, self._state, leave)
        )

    def _expire(self, deadline: tuple[Step, State, Callable[[], None]]) -> None:
        step, state, leave = deadline
        if step is self._step and state is self._state:
            leave()

    def _forget_the_silent(self) -> None:
        self._unheard_steps = {
            other: self._unheard_steps.get(other, 0) + 1 for other in {*self._via, *self._children}
        }
        for other, steps in self._unheard_steps.items():
            if steps > PATIENCE_STEPS and self._repairing:
                self._children.discard(other)
                self._via.pop(other, None)

    def on_frame(self, frame: Frame) -> None:
        if frame.step != self._step.number:
            return
        if frame.phase == ALARM and self._router is not None:
            self._router.raise_alarm()
        elif frame.phase == REPAIR and self._router is not None:
            self._router.raise_alarm()
            if self._router.hear(frame).parent == self.node.address:
                self._adopt(frame.sender)
            else:
                self._children.discard(frame.sender)
        elif frame.phase == COLLECT and self._route.depth is not None:
            self._on_readings(frame)
        elif frame.phase == RETURN and self._state in (State.COLLECTING, State.AWAITING_FORECASTS):
            if frame.sender == self._route.parent:
                self._step.acknowledged = True
            width = self._timetable.returned_values
            for place, origin in enumerate(frame.labels):
                self._pass_down(origin, frame.payload[place * width : (place + 1) * width], frame.round + 1)
            if not frame.pending:
                self._end_return(frame.round + 1)

    def _adopt(self, child: int) -> None:
        self._children.add(child)
        self._unheard_steps[child] = 0

    def _on_readings(self, frame: Frame) -> None:
        step = self._step
        step.round = max(step.round, frame.round + 1)
        for place, origin in enumerate(frame.labels):
            if origin not in step.seen:
                self._via[origin], self._unheard_steps[origin] = frame.sender, 0
                self._take(origin, frame.payload[place] if place < len(frame.payload) else None)
        if not frame.pending:
            self._adopt(frame.sender)
            step.awaited.discard(frame.sender)
        if self._state is State.COLLECTING:
            if not step.awaited:
                self._end_collection()
        elif step.readings or step.unsampled:
            # Too late to be packed with the rest, but the sink may still be waiting.
            self._send_up(pending=True)

    def _take(self, origin: int, anomaly: float | None) -> None:
        step = self._step
        step.seen.add(origin)
        # In a tree that changes, forecasts find their way only to the nodes that were named on the way up.
        if anomaly is None and not (
            self._timetable.roll_call or (self._repairing and self._timetable.returned_values)
        ):
            return
        values = len(step.readings) + (anomaly is not None)
        labels = len(step.readings) + len(step.unsampled) + 1
        if payload_bytes(values, self._timetable.value_bits, labels) > MAX_PAYLOAD_BYTES:
            self._send_up(pending=True)
        if anomaly is None:
            step.unsampled.append(origin)
        else:
            step.readings[origin] = anomaly

    def _send_up(self, pending: bool) -> None:
        step, parent = self._step, self._route.parent
        assert parent is not None
        values, labels = tuple(step.readings.values()), (*step.readings, *step.unsampled)
        step.readings, step.unsampled = {}, []
        on_done = partial(self._sent_up, step, values, labels)
        self.port.send(parent, COLLECT, step.round, values, labels, pending=pending, on_done=on_done)

    def _sent_up(
        self, step: Step, values: tuple[float, ...], labels: tuple[int, ...], acknowledged: bool
    ) -> None:
        self._step.acknowledged = acknowledged or bool(self._step.acknowledged)
        detour = None if self._detour == self._route.parent else self._detour
        if not acknowledged and labels and step is self._step and detour is not None:
            if self._state is State.AWAITING_FORECASTS:
                self.port.listen(RETURN)
            # Marked as pending, so that the neighbour does not take this node for a child.
            self.port.send(detour, COLLECT, step.round, values, labels, pending=True)

    def _end_collection(self) -> None:
        self._send_up(pending=False)
        if not self._timetable.returned_values:
            self._linger()
            return
        self._state, parent = State.AWAITING_FORECASTS, self._route.parent
        # A tree that repairs itself must go on hearing beacons and strays.
        self.port.listen(
            RETURN, None if self._repairing or parent is None or self._step.awaited else (parent,)
        )
        self._set_deadline(self._deadlines.return_by_us[self._route.depth or 0], self._end_return)

    def _pass_down(self, origin: int, anomalies: Sequence[float], round: int) -> None:
        if origin == self.node.address:
            self._publish(anomalies)
        elif (child := self._via.get(origin)) is not None:
            records = self._step.downward.setdefault(child, [])
            if len(records) == records_per_frame(len(anomalies), self._timetable.value_bits, labels=1):
                self._send_down(child, round, pending=True)
            self._step.downward[child].append((origin, anomalies))

    def _publish(self, anomalies: Sequence[float]) -> None:
        horizon, step, self._step.published = self.node.horizon, self._step.number, True
        self.port.count_flops(RETURN, baseline_flops(len(self._baseline.coefficients), len(anomalies)))
        present = anomalies[horizon] + self._baseline.at(step) if len(anomalies) > horizon else None
        self.port.publish(self._baseline.added(step + 1, anomalies[:horizon]), present)

    def _send_down(self, child: int, round: int, pending: bool) -> None:
        records, self._step.downward[child] = self._step.downward[child], []
        values = [value for _, anomalies in records for value in anomalies]
        self.port.send(child, RETURN, round, values, tuple(origin for origin, _ in records), pending=pending)

    def _end_return(self, round: int | None = None) -> None:
        if self._timetable.fallback and not self._step.published:
            self._publish([self._last_anomaly] * self.node.horizon)
        for child in self._step.downward:
            self._send_down(child, self._route.depth or 0 if round is None else round, pending=False)
        self._linger()

    def _linger(self) -> None:
        self._state, elapsed_us = State.LINGERING, self.port.now_us() - self._step.start_us
        beacons_end_us = self.node.round_us if self._repairing else 0
        self._set_deadline(max(beacons_end_us, elapsed_us + self._timetable.linger_us), self._sleep)

    def _sleep(self) -> None:
        self._state = State.ASLEEP
        self.port.sleep()

    def state_values(self) -> dict[str, int]:
        held = {COLLECT: len(self._baseline.coefficients) + len(self._children) + 2}
        if self._timetable.returned_values:
            held[RETURN] = len(self._via)
        if self._router is not None:
            held[REPAIR] = self._router.state_values()
        return held
