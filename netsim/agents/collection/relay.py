"""A node in a collection tree: readings go up, packed; forecasts come down, split among the children.

A turn has up to three parts:

1. The deployed exchange, in which each node follows a plan of its own. A whole tree needs nothing more.
2. A round of beacons, for the nodes that have lost their way to the sink and for their neighbours.
3. The repair exchange, in which those nodes and the relays on their new ways follow the plan for their depth.

An alarm travels in the first part: upward in the phase of a frame, and downward in the frame-pending bit of
an acknowledgement.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from netsim.agents.base import Agent, Node
from netsim.agents.collection.delivery import ForecastCollector
from netsim.agents.collection.exchange import TreeExchange
from netsim.agents.collection.outbox import Packed, flattened
from netsim.agents.collection.reporter import COLLECT, RETURN, Reporter
from netsim.agents.collection.router import ALARM, PATIENCE_TURNS, REPAIR, Kind, Router
from netsim.agents.collection.sink import Sink
from netsim.agents.collection.timetable import Pace, RelayRecord
from netsim.agents.collection.turn import Turn
from netsim.frames import Frame, TreePort

_WARNING_TURNS = 3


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
        sink: Sink | ForecastCollector | None,
    ) -> None:
        super().__init__(node, port)
        self.address, self.timetable, self.reporter = node.address, record.timetable, reporter
        self.turn = Turn(port, record.timetable.listens_for_free)
        self._record, self._router, self._sink, self._route = record, router, sink, record.route
        self._step, self._turns, self._quiet_turns = -1, 0, 0
        self._report: Sequence[float] = ()
        self._deployed: TreeExchange | None = None
        self._repair: TreeExchange | None = None
        self._repair_is_booked = False
        # These hold the turn at which each was last heard of.
        self._children = dict.fromkeys(record.patience, 0)
        self._repair_children: dict[int, int] = {}
        self._repair_via: dict[int, tuple[int, int]] = {}

    @property
    def _is_anchored(self) -> bool:
        return self._router is None or self._router.is_anchored

    def on_step(self, step: int, reading: float | None) -> None:
        self.turn.end()
        self.reporter.sample(step, reading)
        if (step + 1) % self.timetable.batch:
            self.reporter.go_without()
            if self._sink and self._route.depth == 0:
                self._sink.go_without(step)
            return
        last = self._deployed if self._is_anchored else self._repair
        acknowledged = last.acknowledged if last else None
        self._step, self.turn = step, Turn(self.port, self.timetable.listens_for_free)
        self._repair, self._repair_is_booked = None, False
        # Silence out of turn says nothing, but a child that has raised the alarm calls at every step.
        resting = {
            child
            for child in self._children.keys() - self._repair_children.keys()
            if not self._record.has_call(child, step)
        }
        if self._router:
            self._review(self._router, acknowledged)
        if acknowledged is False or (self._router and self._router.route.kind is not self._route.kind):
            self.reporter.doubt()
        self._route = self._router.route if self._router else self._route
        self._report = self.reporter.report()
        silent = {
            child
            for child, turn in self._children.items()
            if self._turns - turn >= self._record.patience[child]
        }
        # Readings that come by a detour are still worth waiting for.
        silent -= self._deployed.via.keys() if self._deployed else set()
        if self._record.route.parent is None and len(silent) == len(self._children):
            # A sink that hears nobody has nothing better to do than to wait for them.
            silent.clear()
        self._turns += 1
        for child in resting - silent:
            self._children[child] += 1
        self._book_repair()
        if self._is_anchored:
            self._follow_deployed(silent, resting, is_urgent=acknowledged is False)
        else:
            self._try_deployed()

    def _review(self, router: Router, acknowledged: bool | None) -> None:
        """Weigh who has been silent."""
        silences = {child: self._turns - turn for child, turn in self._repair_children.items()}
        router.open_turn(acknowledged, any(silences.values()))
        gone = {child for child, turns in silences.items() if turns > PATIENCE_TURNS}
        has_lost_child = any(
            self._turns - turn == self._record.patience[child] for child, turn in self._children.items()
        )
        if router.is_anchored and (has_lost_child or gone - self._children.keys()):
            router.raise_alarm(is_own=True)
            router.missing |= gone - self._children.keys()
        if router.unanchored_turns == 1:
            self._repair_children |= dict.fromkeys(self._children, self._turns)
        self._repair_children = {
            child: turn for child, turn in self._repair_children.items() if child not in gone
        }
        self._repair_via = {
            origin: way for origin, way in self._repair_via.items() if self._turns - way[1] <= PATIENCE_TURNS
        }

    def _take_own(self, exchange: TreeExchange, must_be_named: bool) -> None:
        if self._report or must_be_named:
            exchange.take(self.address, self._report)

    def _follow_deployed(self, silent: set[int], resting: set[int], is_urgent: bool) -> None:
        record, timetable, plan = self._record, self.timetable, self._record.plan
        last = self._deployed
        is_expected = record.has_call(self.address, self._step) or bool(
            last
            and last.up.phase == ALARM
            and last.acknowledged
            and self._router
            and self._router.raises_alarm
        )
        via = (
            {origin: child for origin, child in record.descendants.items() if child not in silent}
            if silent
            else record.descendants
        )
        self._deployed = exchange = TreeExchange(
            self, plan, record.route.parent, via, self._forecast, self._sent_up
        )
        if is_expected and self._router and self._router.raises_alarm:
            exchange.up.phase = ALARM
        # A standby watches over the sink, and a node that got no answer must learn whether that lasts.
        may_rest = not is_expected or (
            self._quiet_turns < timetable.quiet_turns
            and not (self._sink or is_urgent or exchange.up.phase == ALARM)
        )
        self._quiet_turns += is_expected
        self._take_own(exchange, timetable.roll_call)
        if self._children.keys() - resting or exchange.reports or not may_rest or timetable.returned_values:
            exchange.listen_throughout()
        # Nobody waits for a child that has long been silent, but its first window stays open for its return.
        for child in silent:
            window = next(window for window in plan.hear_children if child in (window.peers or silent))
            self.turn.listen_in(window, REPAIR, tuple(silent))
        exchange.await_forecasts()
        exchange.collect(self._children.keys() - silent - resting, may_rest)

    def _try_deployed(self) -> None:
        """With no anchor, a node warns its children for a few turns, and now and then tries its parent
        once."""
        router, plan = self._router, self._record.plan
        assert router
        once = Pace(plan.paces[0].attempt_us if plan.paces else 1, 1)
        is_trying = router.is_attentive(self._step // self.timetable.batch)
        plan = replace(
            plan, send_up=plan.send_up[:is_trying], paces=(once, plan.paces[1] if plan.paces else once)
        )
        self._deployed = exchange = TreeExchange(
            self, plan, self._record.route.parent, {}, lambda _: None, self._sent_up
        )
        self._take_own(exchange, self.timetable.roll_call)
        is_warning = router.unanchored_turns <= _WARNING_TURNS + self.timetable.quiet_turns
        exchange.collect(self._children if is_warning else (), may_rest=False)

    def _sent_up(self, exchange: TreeExchange, records: Packed, acknowledged: bool) -> None:
        self._quiet_turns, router, detour = 0, self._router, self._record.detour
        if exchange is not self._deployed:
            return
        if acknowledged and router:
            was_anchored = router.is_anchored
            router.deployed_parent_answered(self.port.last_ack_pending)
            if router.is_anchored and not was_anchored and self._repair_children:
                # Those that still depend on it now need its deployed way to stay awake for them.
                router.raise_alarm(is_own=True)
            if self.port.last_ack_pending:
                router.warn(PATIENCE_TURNS + self.timetable.quiet_turns)
            if router.is_anchored:
                exchange.await_forecasts()
            self._book_repair()
        elif not acknowledged and records and detour is not None and self._is_anchored:
            # Marked as pending, so that the neighbour does not take this node for a child that has finished.
            self.port.send(detour, COLLECT, exchange.up.round, *flattened(records), pending=True)

    def _forecast(self, exchange: TreeExchange) -> None:
        if exchange.parent is not None:
            if exchange is self._repair and (exchange.reports or self._repair_via):
                exchange.await_forecasts()
            return
        assert self._sink and self._deployed
        reports = self._deployed.reports | exchange.reports
        may_follow = exchange is self._deployed and bool(self._repair_children)
        if records := self._sink.forecast(self._step, reports, may_follow):
            exchange.hand_out(records)

    def _book_repair(self) -> None:
        router = self._router
        if router is None:
            return
        self.port.ack_pending = router.is_alarmed
        if (
            router.takes_part(self._step // self.timetable.batch) or self._repair_children
        ) and not self._repair_is_booked:
            self._repair_is_booked = True
            self.turn.at(self.timetable.beacons.from_us, self._exchange_beacons)
            self.turn.at(self.timetable.beacons.until_us, self._follow_repair)

    def _exchange_beacons(self) -> None:
        assert self._router
        if self._router.is_attentive(self._step // self.timetable.batch):
            self.turn.listen_in(self.timetable.beacons, REPAIR, None)
        if beacon := self._router.beacon(self._step // self.timetable.batch):
            self.port.broadcast(REPAIR, 0, (), beacon)

    def _follow_repair(self) -> None:
        assert self._router and self._deployed
        if self._router.route.kind is not self._route.kind:
            self.reporter.doubt()
        self._route = route = self._router.route
        if route.depth is None:
            self.reporter.go_without()
        # The parent of a node that has raised the alarm expects it here.
        elif not self._is_anchored or self._repair_children or self._deployed.up.phase == ALARM:
            via = {origin: child for origin, (child, _) in self._repair_via.items()}
            self._repair = exchange = TreeExchange(
                self, self.timetable.repairing[route.depth], route.parent, via, self._forecast
            )
            if not self._is_anchored:
                # Forecasts find their way only to the nodes that were named on the way up.
                self._take_own(exchange, must_be_named=True)
                for origin in self._deployed.via:
                    exchange.take(origin, self._deployed.reports[origin])
            exchange.listen_throughout()
            exchange.collect(self._repair_children.keys() - {route.parent}, may_rest=False)

    def on_frame(self, frame: Frame) -> None:
        exchange = self._repair or self._deployed
        if frame.step != self._step or exchange is None:
            return
        if frame.phase == REPAIR:
            self._on_beacon(frame)
        elif frame.phase == RETURN:
            exchange.on_forecasts(frame)
        else:
            if exchange is self._repair:
                self._repair_children[frame.sender] = self._turns
                self._repair_via |= dict.fromkeys(frame.labels, (frame.sender, self._turns))
            elif frame.sender in self._children:
                self._children[frame.sender] = self._turns
            if frame.phase == ALARM and self._router:
                self._router.raise_alarm(is_own=False)
                self._repair_children[frame.sender], exchange.up.phase = self._turns, ALARM
                self._book_repair()
            exchange.on_readings(frame)

    def _on_beacon(self, frame: Frame) -> None:
        assert self._router
        theirs = self._router.hear(frame)
        if theirs.parent != self.address:
            self._repair_children.pop(frame.sender, None)
        elif theirs.kind is not Kind.DEPLOYED:
            if frame.sender not in self._repair_children and self._is_anchored:
                self._router.raise_alarm(is_own=True)
            self._repair_children[frame.sender] = self._turns

    def state_values(self) -> dict[str, int]:
        held, plan = Counter(self.reporter.state_values()), self._record.plan
        held += Counter(self._sink.state_values() if self._sink else {})
        up, down = plan.held_values(len(self._children), len(self._record.descendants))
        held[COLLECT] += up
        if self.timetable.returned_values:
            held[RETURN] += down
        if self._router is not None:
            held[REPAIR] = (
                self._router.state_values() + 2 * len(self._repair_children) + 3 * len(self._repair_via)
            )
        return held
