"""Whose turn it is to send."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .clock import Clock, Timer

if TYPE_CHECKING:
    from .interface import Interface

# After flooding to many interfaces, a hub lets LSAs gather, or each would cost it a packet for
# every neighbor. The pause is a few times what the sending took.
_MANY = 16
_PAUSE_PER_INTERFACE = 0.001


class Transmitter:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.busy: dict[Interface, None] = {}
        """The interfaces that may have something to send, in order."""
        self._waiting: dict[Interface, None] = {}
        self.timer = Timer(clock, lambda: None)  # its driver calls `run` after any timer

    def run(self) -> None:
        while self.busy:
            busy, self.busy = self.busy, {}
            for interface in busy:
                interface.output.send_urgent()
            self._waiting |= busy
        if self.timer.at is None:
            waiting, self._waiting = self._waiting, {}
            flooding = sum([interface.output.send_queued() for interface in waiting])
            if flooding > _MANY:
                self.timer.start(flooding * _PAUSE_PER_INTERFACE)
