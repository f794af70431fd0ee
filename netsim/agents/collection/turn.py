"""One turn of a node in a collection tree: it follows a plan, and keeps its receiver off in between."""

from collections.abc import Callable, Collection
from functools import partial

from netsim.agents.collection.outbox import Outbox
from netsim.agents.collection.timetable import Pace, Window
from netsim.frames import TreePort


class Turn:
    """The timers and the windows of one step. They all lapse when it ends."""

    def __init__(self, port: TreePort, listens_for_free: bool) -> None:
        self._port, self._start_us, self._listens_for_free = port, port.now_us(), listens_for_free
        self._listening: dict[
            tuple[Window, str], tuple[str, Collection[int] | None, Collection[int] | None]
        ] = {}
        self._outboxes: set[Outbox] = set()
        self._ended = False

    def end(self) -> None:
        self._ended = True
        for outbox in self._outboxes:
            outbox.close()
        if self._listening:
            self._port.sleep()

    @property
    def elapsed_us(self) -> int:
        return self._port.now_us() - self._start_us

    def at(self, after_start_us: int, action: Callable[[], None]) -> None:
        self._port.set_timer(self._start_us + after_start_us, self._act, action)

    def _act(self, action: Callable[[], None]) -> None:
        if not self._ended:
            action()

    def send_in(self, window: Window, outbox: Outbox, targets: tuple[int, ...], pace: Pace | None) -> None:
        self._outboxes.add(outbox)
        until_us = self._start_us + window.until_us
        self.at(window.from_us, partial(outbox.open, targets, until_us, window.jitter_us, pace))

    def listen_in(
        self,
        window: Window,
        phase: str,
        senders: Collection[int] | None,
        awaited: Collection[int] | None = None,
    ) -> None:
        """Listen to `senders`, or to all. With `awaited`, only while some of them are in that collection."""
        if window.from_us <= self.elapsed_us:
            self._open(window, phase, senders, awaited)
        else:
            self.at(window.from_us, partial(self._open, window, phase, senders, awaited))

    def _open(
        self, window: Window, phase: str, senders: Collection[int] | None, awaited: Collection[int] | None
    ) -> None:
        if _has_reason(senders, awaited):
            now_us = self.elapsed_us
            # One that ends as this one begins has made way for it.
            self._listening = {key: kept for key, kept in self._listening.items() if key[0].until_us > now_us}
            self._listening[window, phase] = phase, senders, awaited
            self._tune()
            self.at(window.until_us, partial(self._close, (window, phase)))

    def heard_last(self, sender: int | None, linger_us: int) -> None:
        """A sender has finished, so the windows that waited for it alone may close."""
        for window, (_, senders, awaited) in list(self._listening.items()):
            if senders and sender in senders and not _has_reason(senders, awaited):
                self.at(self.elapsed_us + linger_us, partial(self._close, window))

    def _close(self, window: tuple[Window, str]) -> None:
        if self._listening.pop(window, None):
            self._tune()

    def _tune(self) -> None:
        if not self._listening:
            self._port.sleep()
            return
        phases, senders, _ = zip(*self._listening.values(), strict=True)
        hears_all = self._listens_for_free or None in senders
        self._port.listen(phases[-1], None if hears_all else tuple({one for some in senders for one in some}))


def _has_reason(senders: Collection[int] | None, awaited: Collection[int] | None) -> bool:
    return awaited is None or any(sender in awaited for sender in senders or ())
