"""The time, as the engine's driver last gave it, and the timers that run on it."""

import heapq
import itertools
from collections.abc import Callable
from typing import Any

_CATCH_UP_PAUSE = 0.01


class Clock:
    def __init__(self, now: float, wall: float) -> None:
        self.now = now
        """Monotonic seconds, on which the whole protocol runs."""
        self.wall = wall
        """Seconds since 1970, for key lifetimes. It may step either way."""
        self.next_second = int(now) + 1
        self.unread: Callable[[float], bool] = lambda _: False
        """Whether packets that came before this time are still waiting. A driver may set it."""
        self._heap: list[list[Any]] = []
        self._order = itertools.count()

    def set(self, now: float, wall: float) -> None:
        self.now = now
        self.wall = wall
        self.next_second = int(now) + 1

    @property
    def deadline(self) -> float | None:
        """When `run_due` should next be called."""
        heap = self._heap
        while heap and heap[0][2] is None:
            heapq.heappop(heap)
        return heap[0][0] if heap else None

    def run_due(self) -> None:
        """Fire the timers that are due.

        One that is started meanwhile waits for the next call, which is how long jobs yield.
        """
        heap, due = self._heap, []
        while heap and heap[0][0] <= self.now:
            due.append(heapq.heappop(heap))
        if not due:
            return
        entries = iter(due)
        try:
            for entry in entries:
                if entry[2] is not None:
                    entry[2].expire()
        finally:
            for entry in entries:  # one timer's fault must not stop the others for good
                heapq.heappush(heap, entry)

    def enqueue(self, at: float, timer: "Timer") -> list[Any]:
        entry = [at, next(self._order), timer]
        heapq.heappush(self._heap, entry)
        return entry


class Timer:
    """A single-shot timer. Moving it later, as every Hello does, costs no heap operation."""

    __slots__ = ("_action", "_clock", "_entry", "at")

    def __init__(self, clock: Clock, action: Callable[[], None]) -> None:
        self._clock = clock
        self._action = action
        self._entry: list[Any] | None = None
        self.at: float | None = None

    def start(self, delay: float) -> None:
        self.start_at(self._clock.now + delay)

    def start_at(self, at: float) -> None:
        if self._entry is None or at < self._entry[0]:
            self.stop()
            self._entry = self._clock.enqueue(at, self)
        self.at = at

    def no_later_than(self, at: float) -> None:
        if self.at is None or at < self.at:
            self.start_at(at)

    def stop(self) -> None:
        if self._entry is not None:
            self._entry[2] = None
        self._entry = self.at = None

    def expire(self) -> None:
        at = self.at
        self.stop()
        if at is not None and at > self._clock.now:
            self.start_at(at)
        else:
            self._action()


class SilenceTimer(Timer):
    """Concludes that a packet has not come, so it first lets all that did come be read.

    It waits only for what was there when it ran out, so a flood cannot put it off for good.
    """

    __slots__ = ("_noticed",)

    def __init__(self, clock: Clock, action: Callable[[], None]) -> None:
        super().__init__(clock, action)
        self._noticed = float("-inf")

    def expire(self) -> None:
        clock = self._clock
        if self.at is not None and self.at <= clock.now:
            if self._noticed < self.at:
                self._noticed = clock.now
            if clock.unread(self._noticed):
                self._entry = clock.enqueue(clock.now + _CATCH_UP_PAUSE, self)
                return
        super().expire()
