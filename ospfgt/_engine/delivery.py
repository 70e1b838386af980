"""Sending LSAs and acknowledgments in full packets, and again until they arrive (13.5, 13.6)."""

from __future__ import annotations

import heapq
import itertools
from collections import OrderedDict
from collections.abc import Iterable
from typing import TYPE_CHECKING

from msgspec import Struct

from .._wire.lsa import HEADER_SIZE, MAX_AGE, Key, Lsa
from .._wire.values import PacketType
from .._wire.version import WORD
from .clock import Timer
from .pacing import Pacer, Patience

if TYPE_CHECKING:
    from .interface import Interface
    from .neighbor import Neighbor

# So that a neighbor that drops a last flush gets it again before we have gone.
_TIMEOUT_WHILE_LEAVING = 0.6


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

    def __init__(self, neighbor: Neighbor) -> None:
        self._neighbor = neighbor
        self._interface = neighbor.interface
        self._clock = clock = neighbor.instance.clock
        self.owed: dict[Key, Lsa] = {}
        """The link state retransmission list. The queues below may hold more, which is stale."""
        self.overheard: list[Lsa] = []
        """Newly owed, though another router's flooding should have brought them."""
        self.overdue: OrderedDict[Key, Lsa] = OrderedDict()
        self.acknowledgments: list[Lsa] = []
        self.corrections: dict[Key, Lsa] = {}
        """Our copies of what it sent an older instance of. They are sent once."""
        self.pacer = Pacer(clock)
        self.patience = Patience(clock)
        self._flights: list[tuple[float, int, _Flight]] = []
        self._order = itertools.count()
        self._ends: dict[Key, _Flight] = {}
        """Each flight under its last LSA, whose acknowledgment stands for the packet's."""
        self._timer = Timer(clock, self._expire)

    @property
    def timeout(self) -> float:
        timeout = self.patience.timeout(self._interface.settings.retransmit_interval)
        if self._neighbor.instance.leaving:
            return min(timeout, _TIMEOUT_WHILE_LEAVING)
        return timeout

    def add_and_send(self, lsa: Lsa) -> None:
        self.owed[lsa.key] = self.overdue[lsa.key] = lsa
        self._interface.output.wake()

    def acknowledged(self, keys: Iterable[Key]) -> bool:
        """Take LSAs off the list. False if none was there."""
        owed, ends = self.owed, self._ends
        before = len(owed)
        for key in keys:
            if (lsa := owed.pop(key, None)) is None:
                continue
            if key in ends and (flight := ends.pop(key)).lsas[-1] is lsa:
                self.pacer.arrived(flight.position, flight.size)
                self.patience.answered(None if flight.repeated else self._clock.now - flight.sent)
            if lsa.first_age == MAX_AGE:
                instance = self._neighbor.instance
                kind = instance.version.kind(key)
                if database := kind and self._interface.databases[kind.scope]:
                    instance.aging.review(database, key)
        return len(owed) < before

    def sent(self, lsas: list[Lsa], size: int, *, repeated: bool) -> None:
        flight = _Flight(
            lsas, self._clock.now, False, repeated, self.pacer.charge(size) if size else 0, size
        )
        self._ends[lsas[-1].key] = flight
        self._expect(flight, self.timeout)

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
            self.stop()
        while flights and flights[0][0] <= self._clock.now:
            flight = heapq.heappop(flights)[2]
            if self._ends.get(end := flight.lsas[-1].key) is flight:
                del self._ends[end]
            late = {lsa.key: lsa for lsa in flight.lsas if owed.get(lsa.key) is lsa}
            if not late:
                continue
            self.overdue.update(late)
            self._interface.output.wake()
            interval = self._interface.settings.retransmit_interval
            if not flight.overheard and self.patience.expired(flight.sent, interval):
                self.pacer.lost()
        if flights:
            self._timer.start_at(flights[0][0])

    def stop(self) -> None:
        self._timer.stop()
        for held in self.owed, self.overdue, self._flights, self._ends:
            held.clear()


class Output:
    """What waits to leave by one interface."""

    def __init__(self, interface: Interface) -> None:
        self._interface = interface
        self._instance = interface.instance
        self.floods: OrderedDict[Key, Lsa] = OrderedDict()
        self.acknowledgments: list[Lsa] = []
        """The RFC's delayed acknowledgments. They wait only for the end of the batch."""
        self._timer = Timer(interface.instance.clock, self.wake)

    def wake(self) -> None:
        self._instance.transmitter.busy[self._interface] = None

    def clear(self) -> None:
        self.floods.clear()
        self.acknowledgments.clear()
        self._timer.stop()

    def send_urgent(self) -> None:
        """Acknowledgments and requests, which go ahead of updates (RFC 4222)."""
        if self.acknowledgments:
            self._acknowledge(self.acknowledgments, None)
        for neighbor in self._interface.adjacent:
            if neighbor.retransmissions.acknowledgments:
                self._acknowledge(neighbor.retransmissions.acknowledgments, neighbor)
            if neighbor in self._instance.exchanging:
                neighbor.exchange.proceed()

    def send_queued(self) -> bool:
        """Updates. True if there was anything to flood."""
        adjacent, flooding = self._interface.adjacent, bool(self.floods)
        if flooding:
            self._drain(self.floods, [n.retransmissions for n in adjacent], None)
        for neighbor in adjacent:
            retransmissions = neighbor.retransmissions
            if retransmissions.overheard:
                retransmissions.await_overheard()
            if retransmissions.corrections:
                self.send_updates(retransmissions.corrections.values(), neighbor)
                retransmissions.corrections.clear()
            if retransmissions.overdue:
                self._drain(retransmissions.overdue, [retransmissions], neighbor)
        return flooding

    def send_updates(self, lsas: Iterable[Lsa], neighbor: Neighbor) -> None:
        """Send LSAs once and at once: the neighbor's asking is what paces them."""
        room = self._interface.room - WORD.size
        packet: list[Lsa] = []
        size = 0
        for lsa in lsas:
            if packet and size + len(lsa.raw) > room:
                self._update(packet, neighbor)
                packet, size = [], 0
            packet.append(lsa)
            size += len(lsa.raw)
        if packet:
            self._update(packet, neighbor)

    def _drain(
        self, queue: OrderedDict[Key, Lsa], audience: list[Retransmissions], to: Neighbor | None
    ) -> None:
        """Send what is still owed to any of `audience`, as fast as the slowest of them allows."""
        room = self._interface.room - WORD.size
        lists = [member.owed for member in audience]
        # One that has stopped answering must not hold up the rest of a LAN.
        pacing = [member for member in audience if not member.patience.silent] or audience
        while queue:
            if delay := max([member.pacer.delay() for member in pacing], default=0):
                self._timer.no_later_than(self._instance.clock.now + delay)
                return
            packet, size = _fill(queue, lists, room)
            if not packet:
                return
            self._update(packet, to)
            if to is not None:
                self._instance.journal.events["lsas_retransmitted"] += len(packet)
            for member in audience:
                owed = member.owed
                alone = len(audience) == 1
                if theirs := packet if alone else [a for a in packet if owed.get(a.key) is a]:
                    member.sent(theirs, size if member in pacing else 0, repeated=to is not None)

    def _update(self, lsas: list[Lsa], to: Neighbor | None) -> None:
        interface, instance = self._interface, self._instance
        delay = interface.settings.transmit_delay
        body = instance.version.encode_update(lsas, instance.clock.now, delay)
        interface.send(PacketType.UPDATE, body, interface.destination(to))

    def _acknowledge(self, lsas: list[Lsa], to: Neighbor | None) -> None:
        interface = self._interface
        most = max(1, interface.room // HEADER_SIZE)
        for start in range(0, len(lsas), most):
            body = b"".join([lsa.raw[:HEADER_SIZE] for lsa in lsas[start : start + most]])
            interface.send(PacketType.ACKNOWLEDGMENT, body, interface.destination(to))
        lsas.clear()


def _fill(
    queue: OrderedDict[Key, Lsa], lists: list[dict[Key, Lsa]], room: int
) -> tuple[list[Lsa], int]:
    """Take a packet's worth. An LSA larger than `room` goes alone, for IP to fragment."""
    packet: list[Lsa] = []
    size = taken = 0
    for lsa in queue.values():
        for owed in lists:
            if owed.get(lsa.key) is lsa:
                length = len(lsa.raw)
                break
        else:
            taken += 1
            continue
        if size + length > room and packet:
            break
        packet.append(lsa)
        size += length
        taken += 1
    for _ in range(taken):
        queue.popitem(False)
    return packet, size
