import math
import time

from ._errors import RequestError

_LONGEST_WAIT = 3600.0
_NUMBER = int, float


class Deadline:
    """A time-out that has begun to run. With None it never passes."""

    def __init__(self, seconds: float | None) -> None:
        if seconds is None:
            seconds = math.inf
        if isinstance(seconds, bool) or not isinstance(seconds, _NUMBER) or not seconds >= 0:
            raise RequestError(f"a timeout is a number of seconds or None, not {seconds!r:.40}")
        self.seconds = seconds
        self._start = time.monotonic()

    def renew(self, start: float | None = None) -> None:
        """Count from now, or from `start` if that is later than its own."""
        if start is None:
            self._start = time.monotonic()
        elif start > self._start:
            self._start = start

    @property
    def left(self) -> float:
        """How long to wait before looking again, which is never more than system calls take."""
        return max(0, min(self._start + self.seconds - time.monotonic(), _LONGEST_WAIT))

    @property
    def passed(self) -> bool:
        return not self.left
