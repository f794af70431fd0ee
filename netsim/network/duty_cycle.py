"""The legal limit on the share of the time in which a radio sends."""

from collections import deque

HOUR_US = 3600 * 10**6


class DutyCycle:
    """Holds a sender to its share of every hour.

    It is also held to its share of the whole run, or one that is shorter than an hour would show a rate that
    could not last.
    """

    def __init__(self, share: float, run_us: int) -> None:
        self._share, self._run_us = share, run_us
        self._recent: deque[tuple[int, int]] = deque()
        """The end and the airtime of each frame in the last hour."""
        self._recent_us = self._total_us = 0

    def take(self, now_us: int, airtime_us: int) -> bool:
        """Book a frame that starts now, if it is allowed."""
        if self._share == 1:
            return True
        while self._recent and self._recent[0][0] <= now_us + airtime_us - HOUR_US:
            self._recent_us -= self._recent.popleft()[1]
        if self._recent_us + airtime_us > self._share * HOUR_US:
            return False
        if self._total_us + airtime_us > self._share * self._run_us:
            return False
        self._recent.append((now_us + airtime_us, airtime_us))
        self._recent_us += airtime_us
        self._total_us += airtime_us
        return True
