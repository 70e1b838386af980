"""The LSAs of each flooding scope: a link, an area or the whole AS (12.2)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Set
from typing import Protocol

from ..._wire.ospf.lsa import MAX_AGE, MAX_AGE_DIFF, REFRESH_TIME, Key, Lsa, Scope, origin_of
from ..clock import Timer
from ..links import Datagram
from ..router import Router
from .calendar import Calendar

_REFRESH_SPREAD = 300
_AT_ONCE = 500


class Observer(Protocol):
    """Told of all that can change what applications see."""

    def database_opened(self, database: Database) -> None: ...

    def database_closing(self, database: Database) -> None: ...

    def gti_changed(self, database: Database, lsas: Iterable[Lsa]) -> None:
        """GTI LSAs have new instances, which may be at MaxAge, or have gone with their link."""

    def reachability_changed(self, database: Database, origins: Collection[int]) -> None: ...


class Monitor(Protocol):
    """Watches all that an instance does. Being on the packet path, it should only take notes."""

    def lsa_changed(self, database: Database, key: Key) -> None:
        """An LSA of any type has been installed, replaced or removed."""

    def database_closing(self, database: Database) -> None:
        """Its LSAs are about to go, with no call for each."""

    def packet(self, datagram: Datagram, *, inbound: bool) -> None:
        """A packet of the instance has been accepted, or is about to be sent."""


class Lsdb:
    """All the databases of an instance."""

    def __init__(
        self, router: Router, observer: Observer, due: Callable[[Database, Lsa], None]
    ) -> None:
        """`due` is called when one of our LSAs needs a refresh, or another's reaches MaxAge."""
        self.router = router
        self.observer = observer
        self.due = due
        self.monitors: list[Monitor] = []
        self.count = 0
        self.size = 0
        self.links: dict[str, Database] = {}
        self.areas: dict[int, Database] = {}
        self.as_database = Database(self, Scope.AS)

    def __iter__(self) -> Iterator[Database]:
        return iter([*self.links.values(), *self.areas.values(), self.as_database])

    def of_scope(self, scope: Scope) -> Iterable[Database]:
        return (self.links.values(), self.areas.values(), [self.as_database])[scope]


class Database:
    def __init__(
        self,
        lsdb: Lsdb,
        scope: Scope,
        area_id: int | None = None,
        stub: bool = False,
        interface: str | None = None,
    ) -> None:
        self._lsdb = lsdb
        self.router = lsdb.router
        self.scope = scope
        self.area_id = area_id
        self.stub = stub
        self.nssa = self.router.settings.is_nssa(area_id)
        self.interface = interface
        self.lsas: dict[Key, Lsa] = {}
        self._by_origin: defaultdict[bytes, set[Key]] = defaultdict(set)
        self.flushing: set[Key] = set()
        """The LSAs that are at MaxAge."""
        self.pending: dict[Key, bytes | None] = {}
        """What we have yet to originate: a body, or None to flush."""
        self.reachable: dict[int, dict[int, int]] = {}
        """For each topology, the origins that meet the condition of reachability, each with the
        first sequence number of its present run."""
        self.closed = False
        self.calendar = Calendar(self.lsas, Timer(self.router.clock, self._run_calendar))

    def _run_calendar(self) -> None:
        for lsa in self.calendar.take_due(self.router.clock.now, _AT_ONCE):
            self._lsdb.due(self, lsa)

    def keys_from(self, router_id: int) -> Set[Key]:
        return self._by_origin.get(router_id.to_bytes(4), frozenset())

    def intended(self, key: Key) -> bytes | None:
        """The body that one of our own LSAs has, or is about to have."""
        if key in self.pending:
            return self.pending[key]
        lsa = self.lsas.get(key)
        return None if lsa is None or lsa.flushed else lsa.body

    def put(self, lsa: Lsa, old: Lsa | None) -> None:
        key, lsdb, router = lsa.key, self._lsdb, self.router
        self.lsas[key] = lsa
        lsdb.size += len(lsa.raw)
        if lsdb.monitors:
            self._tell_monitors(key)
        origin = key[-4:]
        if old is not None:
            self._release(old)
        else:
            lsdb.count += 1
            self._by_origin[origin].add(key)

        if lsa.first_age == MAX_AGE:
            if old is not None:
                # An originator refreshes long before this age, so nobody withdrew such an LSA.
                aged = old.age(lsa.installed) >= MAX_AGE - MAX_AGE_DIFF
                lsa.expired = old.expired if old.flushed else aged
            self.flushing.add(key)
            return
        # Ours are spread, so that records published together are not refreshed together.
        life = REFRESH_TIME - lsa.rank % _REFRESH_SPREAD if origin == router.origin else MAX_AGE
        lsa.due = router.clock.next_second + life - lsa.first_age
        self.calendar.page(lsa.due).append(key)

    def put_new(self, lsas: dict[Key, Lsa]) -> None:
        """As `put`, for other routers' LSAs that are not flushed and replace nothing."""
        lsdb, by_origin = self._lsdb, self._by_origin
        age, size = None, 0
        for key, lsa in lsas.items():
            if lsa.first_age != age:
                age = lsa.first_age
                due = self.router.clock.next_second + MAX_AGE - age
                page = self.calendar.page(due)
            lsa.due = due
            page.append(key)
            by_origin[key[-4:]].add(key)
            size += len(lsa.raw)
        self.lsas |= lsas
        lsdb.count += len(lsas)
        lsdb.size += size
        for key in lsas if lsdb.monitors else ():
            self._tell_monitors(key)

    def _tell_monitors(self, key: Key) -> None:
        for monitor in self._lsdb.monitors:
            monitor.lsa_changed(self, key)

    def remove(self, lsa: Lsa) -> None:
        del self.lsas[lsa.key]
        self._lsdb.count -= 1
        self._release(lsa)
        self._tell_monitors(lsa.key)
        origin = lsa.key[-4:]
        self._by_origin[origin].remove(lsa.key)
        if not self._by_origin[origin]:
            del self._by_origin[origin]

    def _release(self, lsa: Lsa) -> None:
        self._lsdb.size -= len(lsa.raw)
        if lsa.first_age == MAX_AGE:
            self.flushing.remove(lsa.key)
        else:
            self.calendar.cancel(lsa)

    def is_valid(self, lsa: Lsa, topology: int) -> bool:
        """Whether its origin is reachable, and has not restarted since."""
        first = self.reachable.get(topology, {}).get(origin_of(lsa.key))
        return first is not None and lsa.sequence >= first

    def set_reachable(self, reachable: dict[int, dict[int, int]]) -> None:
        before, self.reachable = self.reachable, reachable
        changed: set[int] = set()
        for topology in before.keys() | reachable.keys():
            differing = before.get(topology, {}).items() ^ reachable.get(topology, {}).items()
            changed.update(origin for origin, _ in differing)
        if changed:
            self._lsdb.observer.reachability_changed(self, changed)

    def close(self) -> None:
        self._lsdb.observer.database_closing(self)
        for monitor in self._lsdb.monitors:
            monitor.database_closing(self)
        self.closed = True
        self.calendar.clear()
        self._lsdb.count -= len(self.lsas)
        self._lsdb.size -= sum(len(lsa.raw) for lsa in self.lsas.values())
        for held in self.lsas, self._by_origin, self.flushing, self.pending:
            held.clear()
