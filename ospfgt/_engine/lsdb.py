"""The LSAs of one flooding scope: a link, an area or the whole AS."""

from __future__ import annotations

import heapq
from collections.abc import Collection
from typing import TYPE_CHECKING, Protocol

from .._wire.lsa import MAX_AGE, REFRESH_TIME, Key, Lsa, Scope, origin_of
from .clock import Timer

if TYPE_CHECKING:
    from .instance import Instance
    from .interface import Interface

_REFRESH_SPREAD = 300


class Observer(Protocol):
    """Told of all that can change what applications see."""

    def database_opened(self, database: Database) -> None: ...

    def database_closing(self, database: Database) -> None: ...

    def gti_changed(self, database: Database, lsa: Lsa, old: Lsa | None) -> None:
        """Another router's GTI LSA has a new instance, which may be at MaxAge."""

    def reachability_changed(self, database: Database, origins: Collection[int]) -> None: ...


class Database:
    def __init__(
        self, instance: Instance, scope: Scope, area_id: int | None = None, stub: bool = False
    ) -> None:
        self.instance = instance
        self.scope = scope
        self.area_id = area_id
        self.stub = stub
        self.interfaces: list[Interface] = []
        """Where its LSAs are flooded."""
        self.lsas: dict[Key, Lsa] = {}
        self.origins: dict[int, set[Key]] = {}
        self.flushing: set[Key] = set()
        """The LSAs that are at MaxAge."""
        self.pending: dict[Key, bytes | None] = {}
        """What we have yet to originate: a body, or None to flush."""
        self.reachable: dict[int, set[int]] = {}
        """For each topology, the origins that meet the condition of reachability."""
        self.closed = False
        self._calendar: dict[int, set[Lsa]] = {}
        self._seconds: list[int] = []
        self._timer = Timer(instance.clock, lambda: instance.aging.run_calendar(self))

    def intended(self, key: Key) -> bytes | None:
        """The body that one of our own LSAs has, or is about to have."""
        if key in self.pending:
            return self.pending[key]
        lsa = self.lsas.get(key)
        return None if lsa is None or lsa.flushed else lsa.body

    def put(self, lsa: Lsa, old: Lsa | None) -> None:
        key, capacity = lsa.key, self.instance.capacity
        self.lsas[key] = lsa
        capacity.size += len(lsa.raw)
        for monitor in self.instance.monitors:
            monitor.lsa_changed(self, key)
        if old is None:
            capacity.count += 1
            origin = origin_of(key)
            if origin in self.origins:
                self.origins[origin].add(key)
            else:
                self.origins[origin] = {key}
        else:
            self._release(old)
        if lsa.first_age == MAX_AGE:
            self.flushing.add(key)
            return
        if key.endswith(self.instance.origin):
            # Spread, so that records published together are not refreshed together.
            life = REFRESH_TIME - lsa.rank % _REFRESH_SPREAD
        else:
            life = MAX_AGE
        due = lsa.due = int(lsa.installed) + 1 + life - lsa.first_age
        if due in self._calendar:
            self._calendar[due].add(lsa)
        else:
            self._calendar[due] = {lsa}
            heapq.heappush(self._seconds, due)
            self._timer.no_later_than(due)

    def remove(self, lsa: Lsa) -> None:
        del self.lsas[lsa.key]
        self.instance.capacity.count -= 1
        self._release(lsa)
        for monitor in self.instance.monitors:
            monitor.lsa_changed(self, lsa.key)
        origin = origin_of(lsa.key)
        self.origins[origin].remove(lsa.key)
        if not self.origins[origin]:
            del self.origins[origin]

    def _release(self, lsa: Lsa) -> None:
        self.instance.capacity.size -= len(lsa.raw)
        if lsa.first_age == MAX_AGE:
            self.flushing.remove(lsa.key)
        elif day := self._calendar.get(lsa.due):
            day.discard(lsa)
            if not day:
                day.clear()  # gives back the table, which a set otherwise keeps

    def take_due(self, most: int) -> list[Lsa]:
        """LSAs whose time to be refreshed or to expire has come."""
        due: list[Lsa] = []
        while self._seconds and len(due) < most and self._seconds[0] <= self.instance.clock.now:
            if lsas := self._calendar[self._seconds[0]]:
                due.append(lsas.pop())
            else:
                del self._calendar[heapq.heappop(self._seconds)]
        if self._seconds:
            self._timer.start_at(self._seconds[0])
        return due

    def set_reachable(self, reachable: dict[int, set[int]]) -> None:
        before, self.reachable = self.reachable, reachable
        changed: set[int] = set()
        for topology in before.keys() | reachable.keys():
            changed |= before.get(topology, set()) ^ reachable.get(topology, set())
        if changed:
            self.instance.observer.reachability_changed(self, changed)

    def close(self) -> None:
        self.instance.observer.database_closing(self)
        for monitor in self.instance.monitors:
            monitor.database_closing(self)
        self.closed = True
        self._timer.stop()
        capacity = self.instance.capacity
        capacity.count -= len(self.lsas)
        capacity.size -= sum(len(lsa.raw) for lsa in self.lsas.values())
        for held in self.lsas, self.origins, self.flushing, self.pending, self._calendar:
            held.clear()
        capacity.review()
