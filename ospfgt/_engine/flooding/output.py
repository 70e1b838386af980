"""Filling packets with the LSAs and acknowledgments that wait to leave by an interface (13.5)."""

from __future__ import annotations

import itertools
from collections import OrderedDict
from math import inf

from ..._wire.ospf.lists import COUNT_SIZE, join_headers
from ..._wire.ospf.lsa import HEADER_SIZE, Key, Lsa
from ..._wire.ospf.values import PacketType
from ..adjacency.interface import Interface
from ..adjacency.neighbor import Neighbor
from ..clock import Timer
from .exchange import Adjacency
from .pacing import LEAST_CHARGE, PAUSE
from .retransmission import Packet

# A busy link of a mesh sends this many small packets at once, and then one in each period.
_BURST = 8
_GATHERING = 0.05
_MANY = 32
_LARGE = 4096
_ACKNOWLEDGMENT_DELAY = 0.002


class Output:
    def __init__(self, interface: Interface, busy: dict[Output, None]) -> None:
        """It puts itself in `busy` when it may have something to send."""
        self.interface = interface
        self._router = interface.router
        self._busy = busy
        self.adjacent: list[Adjacency] = []
        """Those that take part in flooding: in Exchange or later."""
        self.floods: dict[Key, Lsa] = {}
        self.acknowledgments: list[Lsa] = []
        """The RFC's delayed acknowledgments."""
        self._acknowledge_at: float | None = None
        self._timer = Timer(interface.router.clock, self.wake)
        self._rested_at = 0.0
        self._holding = False

    def wake(self) -> None:
        self._busy[self] = None

    def clear(self) -> None:
        self.floods.clear()
        self.acknowledgments.clear()
        self._acknowledge_at = None
        self._timer.stop()

    def send_urgent(self) -> None:
        """Acknowledgments and requests, which go ahead of updates (RFC 4222)."""
        self._holding = self.interface.gathers and self._gather()
        if self._holding:
            return
        if self.acknowledgments and not self._delay_acknowledgment():
            self._acknowledge(self.acknowledgments, None)
            self._acknowledge_at = None
        for adjacency in self.adjacent:
            if acknowledgments := adjacency.retransmissions.acknowledgments:
                self._acknowledge(acknowledgments, adjacency.neighbor)
            if adjacency.exchanging:
                adjacency.proceed()

    def _delay_acknowledgment(self) -> bool:
        """A lone one waits a moment, so that its LSA is passed on and delivered first."""
        if len(self.acknowledgments) > 1 or self.floods or self.interface.gathers:
            return False
        now = self._router.clock.now
        at = self._acknowledge_at = self._acknowledge_at or now + _ACKNOWLEDGMENT_DELAY
        if now < at:
            self._timer.no_later_than(at)
        return now < at

    def _gather(self) -> bool:
        """Whether to wait for more, since a packet costs both ends far more than an LSA in it."""
        if not self.adjacent or self.adjacent[0].exchanging:
            return False
        direct = self.adjacent[0].retransmissions.acknowledgments
        count = len(self.floods) + len(self.acknowledgments) + len(direct)
        if not 0 < count < _MANY:
            return False
        waiting = *self.floods.values(), *self.acknowledgments, *direct
        if sum([len(lsa.raw) for lsa in waiting]) >= _LARGE:
            return False
        now = self._router.clock.now
        if now < (at := self._rested_at - _BURST * _GATHERING):
            self._timer.no_later_than(at)
            return True
        self._rested_at = max(now, self._rested_at) + _GATHERING
        return False

    def send_queued(self) -> bool:
        """Updates. True if there was anything to flood."""
        adjacent, flooding = self.adjacent, bool(self.floods) and not self._holding
        if flooding:
            self._drain(self.floods, adjacent, None)
            # An OrderedDict is slow to fill, but a backlog in a dict is slow to drain.
            if not self.floods:
                self.floods = {}
            elif not isinstance(self.floods, OrderedDict):
                self.floods = OrderedDict(self.floods)
        for adjacency in adjacent:
            neighbor, retransmissions = adjacency.neighbor, adjacency.retransmissions
            if retransmissions.overheard:
                retransmissions.await_overheard()
            if retransmissions.corrections:
                self.send_updates(retransmissions.corrections, neighbor)
                retransmissions.corrections.clear()
            if retransmissions.overdue:
                self._drain(retransmissions.overdue, [adjacency], neighbor)
        return flooding

    def send_updates(self, lsas: dict[Key, Lsa], neighbor: Neighbor) -> None:
        """Send LSAs once and at once: the neighbor's asking is what paces them."""
        self._send(lsas.copy(), [lsas], inf, neighbor)

    def _drain(self, queue: dict[Key, Lsa], audience: list[Adjacency], to: Neighbor | None) -> None:
        """Send what is still owed to any of `audience`, as fast as the slowest of them allows."""
        members, lists, answering = [], [], []
        for adjacency in audience:
            members.append(member := adjacency.retransmissions)
            lists.append(member.owed)
            if not member.patience.silent:
                answering.append(member)
        # One that has stopped answering must not hold up the rest of a LAN.
        pacing, allowance = answering or members, inf
        for member in pacing:
            allowance = min(allowance, member.pacer.allowance())
        packets = self._send(queue, lists, allowance, to)
        if queue:
            self._timer.no_later_than(self._router.clock.now + PAUSE)
        for member in members:
            theirs = packets
            if len(members) > 1:
                owed = member.owed
                theirs = [
                    ([a for a in lsas if owed.get(a.key) is a], size) for lsas, size in packets
                ]
            member.sent(theirs, paced=member in pacing, repeated=to is not None)

    def _send(
        self,
        queue: dict[Key, Lsa],
        lists: list[dict[Key, Lsa]],
        allowance: float,
        to: Neighbor | None,
    ) -> list[Packet]:
        interface, now = self.interface, self._router.clock.now
        packets = _fill(queue, lists, interface.room - COUNT_SIZE, allowance)
        delay, destination = interface.settings.transmit_delay, interface.destination(to)
        for lsas, _ in packets:
            body = self._router.version.encode_update(lsas, now, delay)
            interface.send(PacketType.UPDATE, body, destination)
        return packets

    def _acknowledge(self, lsas: list[Lsa], to: Neighbor | None) -> None:
        interface = self.interface
        most = max(1, interface.room // HEADER_SIZE)
        for start in range(0, len(lsas), most):
            body = join_headers(lsas[start : start + most])
            interface.send(PacketType.ACKNOWLEDGMENT, body, interface.destination(to))
        lsas.clear()


def _fill(
    queue: dict[Key, Lsa], lists: list[dict[Key, Lsa]], room: int, allowance: float
) -> list[Packet]:
    """Take packets of LSAs that are still on one of the lists, until they pass the allowance.

    An LSA larger than `room` goes alone, for IP to fragment.
    """
    packets: list[Packet] = []
    lsas: list[Lsa] = []
    size = taken = 0
    for lsa in queue.values() if allowance > 0 else ():
        for owed in lists:
            if owed.get(lsa.key) is lsa:
                break
        else:
            taken += 1
            continue
        length = len(lsa.raw)
        if size + length > room and lsas:
            packets.append((lsas, size))
            allowance -= max(size, LEAST_CHARGE)
            lsas, size = [], 0
            if allowance <= 0:
                break
        lsas.append(lsa)
        size += length
        taken += 1
    if lsas:
        packets.append((lsas, size))

    if taken == len(queue):
        queue.clear()
    else:
        for key in list(itertools.islice(queue, taken)):
            del queue[key]
    return packets
