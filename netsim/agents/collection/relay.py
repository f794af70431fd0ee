"""A node in a collection tree: readings go up, packed; forecasts come down, split among the children.

While the tree is as deployed, a node follows a plan of its own. After an alarm it follows the plan for its
depth, which begins when the first plans have ended and a round of beacons has passed. So a node under repair
can still visit its old windows to spread the alarm: upward in the phase of a frame, and downward in the
frame-pending bit of its acknowledgements.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from netsim.agents.base import Agent, Node
from netsim.agents.collection.outbox import Outbox, Packed, flattened
from netsim.agents.collection.reporter import COLLECT, RETURN, Reporter
from netsim.agents.collection.router import ALARM, PATIENCE_TURNS, REPAIR, Router
from netsim.agents.collection.sink import Sink
from netsim.agents.collection.timetable import Plan, RelayRecord, Window
from netsim.agents.collection.turn import Turn
from netsim.frames import Frame, TreePort

_ALARM_TURNS = 3


@dataclass(slots=True)
class Step:
    """What a node keeps for the length of one turn."""

    number: int
    turn: Turn
    up: Outbox
    plan: Plan | None = None
    reports: Packed = field(default_factory=dict)
    """Of the nodes that have been heard of, with or without a reading."""
    via: dict[int, int] = field(default_factory=dict)
    """The neighbour that brought each."""
    finished: set[int] = field(default_factory=set)
    """The children that have sent their last frame."""
    awaited: set[int] = field(default_factory=set)
    """The other children, and the parent until its last frame."""
    down: dict[int, Outbox] = field(default_factory=dict)
    """By child."""
    collected: bool = False
    returned: bool = False
    acknowledged: bool | None = None
    """Whether the parent has answered; None if nothing was sent."""


class RelayAgent(Agent):
    """Any node of the tree. With a `router` it finds a new way when its own breaks; with a `sink` it can be
    the root."""

    port: TreePort

    def __init__(
        self,
        node: Node,
        port: TreePort,
        record: RelayRecord,
        reporter: Reporter,
        router: Router | None,
        sink: Sink | None,
    ) -> None:
        super().__init__(node, port)
        self._record, self._timetable, self._route = record, record.timetable, record.route
        self._reporter, self._router, self._sink = reporter, router, sink
        self._via = dict(record.descendants)
        self._children = set(self._via.values())
        self._heard_at: dict[int, int] = {}
        self._turns = self._quiet_turns = self._repair_turns = 0
        self._step = self._new_step(-1)

    def _new_step(self, number: int) -> Step:
        up = Outbox(self.port, COLLECT, self._timetable.value_bits, partial(self._sent_up, number))
        return Step(number, Turn(self.port, self._timetable.listens_for_free), up)

    def on_step(self, step: int, reading: float | None) -> None:
        self._step.turn.end()
        self._reporter.sample(step, reading)
        if (step + 1) % self._timetable.batch:
            self._reporter.go_without()
            if self._sink and self._route.depth == 0:
                self._sink.go_without(step)
            return
        acknowledged, self._step = self._step.acknowledged, self._new_step(step)
        if acknowledged is False:
            self._reporter.doubt()
        if self._router and self._review(self._router, acknowledged):
            self._begin_repair(self._router)
        elif self._record.plan:
            # A standby watches over the sink, and a node that got no answer must learn whether that lasts.
            may_rest = self._quiet_turns < self._timetable.quiet_turns and not (
                self._sink or acknowledged is False
            )
            self._quiet_turns += 1
            self._follow(self._record.plan, may_rest)
        self._turns += 1

    def _review(self, router: Router, acknowledged: bool | None) -> bool:
        """Weigh who has been silent. Returns whether the tree is under repair."""
        silences = {child: self._turns - self._heard_at.get(child, 0) for child in self._children}
        if not router.alarmed:
            router.alarmed = any(
                silences.get(child, 0) >= turns for child, turns in self._record.patience.items()
            )
        router.open_turn(acknowledged, any(silences.values()))
        if router.alarmed and self._repair_turns:
            gone = {
                other
                for other in {*self._via, *self._children}
                if self._turns - self._heard_at.get(other, 0) > PATIENCE_TURNS
            }
            self._children -= gone
            self._via = {origin: child for origin, child in self._via.items() if origin not in gone}
        return router.alarmed

    def _begin_repair(self, router: Router) -> None:
        timetable, turn, old = self._timetable, self._step.turn, self._record.plan
        self._repair_turns += 1
        self.port.ack_pending = True
        if old and self._repair_turns <= _ALARM_TURNS + timetable.quiet_turns:
            for window in old.hear_children:
                turn.listen_in(window, ALARM, window.peers or None)
            if self._repair_turns <= _ALARM_TURNS and self._record.route.parent is not None:
                alarm = Outbox(self.port, ALARM, timetable.value_bits)
                alarm.owes_frame = True
                alarm.complete()
                for window in old.send_up:
                    turn.send_in(window, alarm, (self._record.route.parent,), old.paces and old.paces[0])
        number = self._step.number // timetable.batch
        if beacon := router.beacon(number):
            turn.at(timetable.beacons.from_us, partial(self.port.broadcast, REPAIR, 0, (), beacon))
        if router.listens(number):
            turn.listen_in(timetable.beacons, REPAIR, None)
        turn.at(timetable.beacons.until_us, partial(self._follow_route, router))

    def _follow_route(self, router: Router) -> None:
        if router.route != self._route:
            self._reporter.doubt()
        self._route = router.route
        if self._route.depth is None:
            self._reporter.go_without()
        else:
            self._follow(self._timetable.repairing[self._route.depth], may_rest=False)

    def _follow(self, plan: Plan, may_rest: bool) -> None:
        step, timetable, parent = self._step, self._timetable, self._route.parent
        turn, children, report = step.turn, tuple(self._children), self._reporter.report()
        step.plan, step.awaited = plan, self._children - step.finished
        step.up.owes_frame = step.up.says_when_done = not may_rest
        # In a tree that changes, forecasts find their way only to the nodes that were named on the way up.
        if report or timetable.roll_call or (self._repair_turns and timetable.returned_values):
            self._take(self.node.address, report)
        if timetable.listens_for_free and (
            children or step.reports or not may_rest or timetable.returned_values
        ):
            # Then late frames and detours are heard too.
            turn.listen_in(Window(0, plan.send_up[-1].until_us), COLLECT, None)
        for window in plan.hear_children:
            turn.listen_in(window, COLLECT, window.peers or children, step.awaited)
        if parent is not None:
            for window in plan.send_up:
                turn.send_in(window, step.up, (parent,), plan.paces and plan.paces[0])
        if step.awaited:
            turn.at(plan.collect_by_us - 1, self._end_collection)
        if timetable.returned_values:
            self._await_forecasts(plan, children)
        if step.awaited.isdisjoint(children):
            self._end_collection()

    def _await_forecasts(self, plan: Plan, children: tuple[int, ...]) -> None:
        step, parent = self._step, self._route.parent
        if parent is not None:
            step.awaited.add(parent)
            for window in plan.hear_parent:
                step.turn.listen_in(window, RETURN, (parent,), step.awaited)
            step.turn.at(plan.return_by_us - 1, self._end_return)
        for group in plan.groups:
            self._outbox_for(group)

    def _outbox_for(self, group: tuple[int, ...]) -> Outbox:
        step, plan = self._step, self._step.plan
        assert plan
        if group[0] not in step.down:
            outbox = Outbox(self.port, RETURN, self._timetable.value_bits)
            step.down |= dict.fromkeys(group, outbox)
            for window in plan.send_down:
                if window.peers in (group, ()):
                    step.turn.send_in(window, outbox, group, plan.paces and plan.paces[1])
        return step.down[group[0]]

    def on_frame(self, frame: Frame) -> None:
        step = self._step
        if frame.step != step.number:
            return
        if frame.phase == RETURN:
            self._on_forecasts(frame)
        elif frame.phase != REPAIR:
            self._on_readings(frame)
        elif self._router and self._router.hear(frame).parent == self.node.address:
            self._children.add(frame.sender)
            self._heard_at[frame.sender] = self._turns
        elif self._repair_turns:
            self._children.discard(frame.sender)

    def _raise_alarm(self) -> None:
        if self._router and not self._router.alarmed:
            self._router.alarmed, self._step.up.phase = True, ALARM

    def _on_readings(self, frame: Frame) -> None:
        step, width = self._step, self._timetable.batch
        if frame.phase == ALARM:
            self._raise_alarm()
        step.up.round = max(step.up.round, frame.round + 1)
        self._heard_at[frame.sender] = self._turns
        for place, origin in enumerate(frame.labels):
            if origin not in step.reports and origin != self.node.address:
                step.via[origin], self._heard_at[origin] = frame.sender, self._turns
                self._take(origin, frame.payload[place * width : (place + 1) * width])
                if self._repair_turns:
                    self._via[origin] = frame.sender
        if frame.pending or (frame.phase == ALARM and self._repair_turns):
            return
        self._children.add(frame.sender)
        step.finished.add(frame.sender)
        if step.plan and frame.sender in step.awaited:
            step.awaited.discard(frame.sender)
            step.turn.heard_last(frame.sender, step.plan.linger_us)
            if step.awaited <= {self._route.parent}:
                self._end_collection()

    def _take(self, origin: int, values: Sequence[float]) -> None:
        self._step.reports[origin] = values
        self._step.up.add(origin, values)

    def _sent_up(self, number: int, records: Packed, acknowledged: bool) -> None:
        step, detour = self._step, self._record.detour
        step.acknowledged, self._quiet_turns = acknowledged or bool(step.acknowledged), 0
        if acknowledged and self.port.last_ack_pending:
            self._raise_alarm()
        if (
            not acknowledged
            and records
            and number == step.number
            and detour not in (None, self._route.parent)
        ):
            # Marked as pending, so that the neighbour does not take this node for a child.
            self.port.send(detour, COLLECT, step.up.round, *flattened(records), pending=True)

    def _end_collection(self) -> None:
        step = self._step
        if step.collected:
            return
        step.collected = True
        step.up.complete()
        if (
            self._route.depth == 0
            and self._sink
            and (records := self._sink.forecast(step.number, step.reports))
        ):
            via = self._via | step.via
            # The largest branch has the furthest to go, so it is served first.
            sizes = Counter(via.values())
            for origin in (self.node.address, *sorted(via, key=lambda one: (-sizes[via[one]], via[one]))):
                self._pass_down(origin, records[origin], 0)
            self._end_return()

    def _on_forecasts(self, frame: Frame) -> None:
        step, width = self._step, self._timetable.returned_values
        if step.plan is None or step.returned:
            return
        if frame.sender == self._route.parent:
            step.acknowledged = True
        for place, origin in enumerate(frame.labels):
            self._pass_down(origin, frame.payload[place * width : (place + 1) * width], frame.round + 1)
        if not frame.pending:
            self._end_return()

    def _pass_down(self, origin: int, anomalies: Sequence[float], round: int) -> None:
        if origin == self.node.address:
            self._reporter.answer(anomalies)
        elif (child := self._step.via.get(origin, self._via.get(origin))) is not None:
            outbox = self._outbox_for((child,))
            outbox.round = round
            outbox.add(origin, anomalies)

    def _end_return(self) -> None:
        step = self._step
        if not step.returned:
            step.returned = True
            step.awaited.discard(self._route.parent)
            step.turn.heard_last(self._route.parent, 0)
            self._reporter.go_without()
            for outbox in step.down.values():
                outbox.complete()

    def state_values(self) -> dict[str, int]:
        held = Counter(self._reporter.state_values()) + Counter(
            self._sink.state_values() if self._sink else {}
        )
        held[COLLECT] += len(self._children) + 1
        if plan := self._record.plan:
            held[COLLECT] += 2 * (len(plan.hear_children) + len(plan.send_up))
        if self._timetable.returned_values:
            held[RETURN] += len(self._via) + (
                2 * (len(plan.hear_parent) + len(plan.send_down)) if plan else 0
            )
        if self._router is not None:
            held[REPAIR] = self._router.state_values()
        return held
