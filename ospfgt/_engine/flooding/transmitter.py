"""Whose turn it is to send."""

from ..clock import Clock, Timer
from .output import Output

# After flooding to many interfaces, a hub lets LSAs gather, or each would cost it a packet for
# every neighbor. The pause is a few times what the sending took.
_MANY = 16
_PAUSE_PER_INTERFACE = 0.001


class Transmitter:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.busy: dict[Output, None] = {}
        """Those that may have something to send, in order."""
        self._waiting: dict[Output, None] = {}
        self.timer = Timer(clock, lambda: None)  # its driver calls `run` after any timer

    def run(self) -> None:
        while self.busy:
            busy = self.busy.copy()
            self.busy.clear()
            for output in busy:
                output.send_urgent()
            self._waiting |= busy
        if self.timer.at is None:
            waiting, self._waiting = self._waiting, {}
            flooding = 0
            for output in waiting:
                flooding += output.send_queued()
            if flooding > _MANY:
                self.timer.start(flooding * _PAUSE_PER_INTERFACE)
