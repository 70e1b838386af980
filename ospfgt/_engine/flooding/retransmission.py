"""Sending LSAs again until they are acknowledged (13.6, 13.7)."""

import heapq
import itertools
from collections import OrderedDict
from collections.abc import Callable
from typing import TypeAlias

from msgspec import Struct

from ..._wire.ospf.lsa import MAX_AGE, Key, Lsa
from ..adjacency.interface import Interface
from ..clock import Timer
from ..database.lsdb import Database
from .pacing import Pacer, Patience

# So that a neighbor that drops a last flush gets it again before we have gone.
_TIMEOUT_WHILE_LEAVING = 0.6

Packet: TypeAlias = tuple[list[Lsa], int]
"""The LSAs of one update, and their size."""


class _Flight(Struct, gc=False, eq=False):
    """LSAs that left together, and fall due together."""

    lsas: list[Lsa]
    sent: float
    overheard: bool = False
    repeated: bool = False
    position: int = 0
    size: int = 0


class Retransmissions:
    """What is owed to one adjacent neighbor."""

    def __init__(
        self,
        interface: Interface,
        wake: Callable[[], None],
        flush_arrived: Callable[[Database, Key], None],
    ) -> None:
        self._interface = interface
        self._router = interface.router
        self._clock = interface.router.clock
        self._wake = wake
        self._flush_arrived = flush_arrived
        self._order = itertools.count()
        self._timer = Timer(self._clock, self._expire)
        self.reset()

    def reset(self) -> None:
        self._timer.stop()
        self.owed: dict[Key, Lsa] = {}
        """The link state retransmission list. The queues below may hold more, which is stale."""
        self.overheard: list[Lsa] = []
        """Newly owed, though another router's flooding should have brought them."""
        self.overdue: OrderedDict[Key, Lsa] = OrderedDict()
        self.acknowledgments: list[Lsa] = []
        self.corrections: dict[Key, Lsa] = {}
        """Our copies of what it sent an older instance of. They are sent once."""
        self.pacer = Pacer(self._clock)
        self.patience = Patience(self._clock)
        self._flights: list[tuple[float, int, _Flight]] = []
        self._ends: dict[Key, _Flight] = {}
        """Each flight under its last LSA, whose acknowledgment stands for the packet's."""

    @property
    def timeout(self) -> float:
        timeout = self.patience.timeout(self._interface.settings.retransmit_interval)
        if self._router.leaving:
            return min(timeout, _TIMEOUT_WHILE_LEAVING)
        return timeout

    def add_and_send(self, lsa: Lsa) -> None:
        self.owed[lsa.key] = self.overdue[lsa.key] = lsa
        self._wake()

    def receive_acknowledgment(self, body: bytes) -> None:
        owed, now, delay = self.owed, self._clock.now, self._interface.settings.transmit_delay
        for key, rank, age in self._router.version.decode_headers(body):
            if (lsa := owed.get(key)) is None:
                continue
            # Most are of just what we sent, which needs no working out of ages.
            if (rank != lsa.rank or age != lsa.first_age + delay) and lsa.compare(rank, age, now):
                self._router.journal.events["questionable_acknowledgments"] += 1
            elif key in self._ends or lsa.first_age == MAX_AGE:
                self.acknowledged(key)
            else:
                del owed[key]
        self._wake()

    def acknowledged(self, key: Key) -> bool:
        """Take an LSA off the list. False if it was not there."""
        if (lsa := self.owed.pop(key, None)) is None:
            return False
        if (flight := self._ends.pop(key, None)) and flight.lsas[-1] is lsa:
            self.pacer.arrived(flight.position, flight.size)
            self.patience.answered(None if flight.repeated else self._clock.now - flight.sent)
        if lsa.first_age == MAX_AGE:
            kind = self._router.version.kind(key)
            if database := kind and self._interface.databases[kind.scope]:
                self._flush_arrived(database, key)
        return True

    def sent(self, packets: list[Packet], *, paced: bool, repeated: bool) -> None:
        now, timeout = self._clock.now, self.timeout
        for lsas, size in packets:
            if lsas:
                position = self.pacer.charge(size) if paced else 0
                flight = self._ends[lsas[-1].key] = _Flight(
                    lsas, now, False, repeated, position, size
                )
                self._expect(flight, timeout)
                if repeated:
                    self._router.journal.events["lsas_retransmitted"] += len(lsas)

    def await_overheard(self) -> None:
        lsas, self.overheard = self.overheard, []
        flight = _Flight(lsas, self._clock.now, overheard=True)
        self._expect(flight, self._interface.settings.retransmit_interval)

    def _expect(self, flight: _Flight, timeout: float) -> None:
        due = self._clock.now + timeout
        heapq.heappush(self._flights, (due, next(self._order), flight))
        self._timer.no_later_than(due)

    def _expire(self) -> None:
        flights, owed = self._flights, self.owed
        if not owed:
            for held in self.overdue, flights, self._ends:
                held.clear()
        while flights and flights[0][0] <= self._clock.now:
            flight = heapq.heappop(flights)[2]
            if self._ends.get(end := flight.lsas[-1].key) is flight:
                del self._ends[end]
            late = {lsa.key: lsa for lsa in flight.lsas if owed.get(lsa.key) is lsa}
            if not late:
                continue
            self.overdue.update(late)
            self._wake()
            interval = self._interface.settings.retransmit_interval
            if not flight.overheard and self.patience.expired(flight.sent, interval):
                self.pacer.lost()
        if flights:
            self._timer.start_at(flights[0][0])
