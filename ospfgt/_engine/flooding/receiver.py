"""The flooding procedure for updates that arrive (section 13). Numbers in brackets are its steps.

LSAs of one kind that a neighbor sends in a burst of updates go through it together, so that the
work for each interface and each neighbor is done once for all of them.
"""

from collections import defaultdict
from typing import Protocol

from ..._wire.checksums import lsa_checksum_ok
from ..._wire.ospf.lsa import MAX_AGE, MAX_SEQUENCE, Function, Key, Kind, Lsa
from ..._wire.ospf.values import PacketType
from ..adjacency.neighbor import Neighbor
from ..adjacency.states import Event, InterfaceState
from ..database.capacity import Capacity
from ..database.lsdb import Database
from ..journal import lsa_text
from ..router import Router
from .exchange import Adjacency
from .flooder import Flooder


class Origin(Protocol):
    """Knows what to do when our own LSAs come back (13.4)."""

    def was_ours(self, network_key: Key) -> bool: ...

    def supersede(self, database: Database, lsa: Lsa, sender: Adjacency) -> None: ...


class Receiver:
    def __init__(self, router: Router, capacity: Capacity, flooder: Flooder, origin: Origin):
        self._router = router
        self._capacity = capacity
        self._flooder = flooder
        self._origin = origin
        self._sender: Adjacency | None = None
        self._burst: list[Lsa] = []
        self._burst_size = 0

    def receive(self, neighbor: Neighbor, type_: int, body: bytes) -> None:
        """An update takes effect only at `end_burst`, which must come before any other input."""
        adjacency = self._flooder.adjacencies[neighbor]
        if type_ == PacketType.UPDATE:
            if adjacency is not self._sender:
                self.end_burst()
            self._burst += self._router.version.decode_update(body, self._router.clock.now)
            self._burst_size += len(body)
            self._sender = adjacency
        elif type_ == PacketType.ACKNOWLEDGMENT:
            adjacency.retransmissions.receive_acknowledgment(body)
        elif type_ == PacketType.REQUEST:
            output = self._flooder.outputs[adjacency.interface]
            output.send_updates(adjacency.receive_request(body), neighbor)
        else:
            adjacency.receive_description(body)

    def end_burst(self) -> None:
        sender, received, size = self._sender, self._burst, self._burst_size
        if sender is None:
            return
        self._sender, self._burst, self._burst_size = None, [], 0
        router, interface = self._router, sender.interface
        self._flooder.outputs[interface].wake()
        roomy = self._capacity.has_room_for(len(received), size)

        by_kind: defaultdict[bytes, list[Lsa]] = defaultdict(list)
        for lsa in received:
            if lsa_checksum_ok(lsa.raw):  # (1)
                by_kind[lsa.key[:2]].append(lsa)
            else:
                self._discard(sender, [lsa], "bad_lsa_checksum", "with a bad checksum")
        for start, lsas in by_kind.items():
            kind = router.version.kind(start)
            if kind is None:  # (2)
                self._discard(sender, lsas, "unknown_lsa_type", "of no known type")
            elif (database := interface.databases[kind.scope]) is None:  # (3)
                self._discard(sender, lsas, "lsa_out_of_scope", "into a stub area")
            elif router.drops_prefixes and kind.function is Function.PREFIX:
                router.journal.events["prefix_lsas_rejected"] += len(lsas)
                sender.retransmissions.acknowledgments += lsas
            elif unexpected := self._receive_kind(sender, database, kind, lsas, roomy):
                problem = f"it sent an older {lsa_text(unexpected.key)} than it described"
                sender.neighbor.fail(Event.BAD_REQUEST, problem)
                return

    def _discard(self, sender: Adjacency, lsas: list[Lsa], reason: str, fault: str) -> None:
        for lsa in lsas:
            text = f"{sender.neighbor} sent {lsa_text(lsa.key)}, {fault}"
            self._router.journal.drop(reason, text)

    def _receive_kind(
        self, sender: Adjacency, database: Database, kind: Kind, lsas: list[Lsa], roomy: bool
    ) -> Lsa | None:
        """Steps 4 to 8. It stops at an LSA that shows the exchange to be wrong, and gives it."""
        router, flooder, capacity = self._router, self._flooder, self._capacity
        now, origin, interface = router.clock.now, router.origin, sender.interface
        network = kind.function is Function.NETWORK
        direct = sender.retransmissions.acknowledgments
        fresh: dict[Key, Lsa] = {}
        implied: list[Lsa] = []
        unexpected = None

        if roomy and not network and (new := _all_new(database, lsas)):  # (5d), for all at once
            database.put_new(new)
            fresh, lsas = new, []
        for lsa in lsas:
            key = lsa.key
            old = database.lsas.get(key)
            if old is None and lsa.first_age == MAX_AGE and not flooder.exchanging:  # (4)
                direct.append(lsa)
                if not key.endswith(origin) and capacity.has_room_for(1, len(lsa.raw)):
                    database.put(lsa, None)  # to linger, and go no further
                    flooder.removal.flushed(database, lsa)
            elif old is None or (order := old.compare(lsa.rank, lsa.first_age, now)) < 0:  # (5)
                own = key.endswith(origin) or (network and self._origin.was_ours(key))
                if old is not None and not own and self._too_soon(sender, old):  # (5a)
                    router.journal.dropped["min_ls_arrival"] += 1
                elif not roomy and not capacity.admits(database, lsa, old, kind):
                    sender.satisfied(key)
                    direct.append(lsa)
                elif own:  # (5f)
                    self._origin.supersede(database, lsa, sender)
                    direct.append(lsa)
                else:
                    database.put(lsa, old)  # (5d)
                    fresh[key] = lsa
                    if lsa.first_age == MAX_AGE:
                        flooder.removal.flushed(database, lsa)
            elif key in fresh:
                continue  # twice in one burst
            elif key in sender.requests:  # (6)
                unexpected = lsa
                break
            elif order == 0:  # (7)
                was_owed = sender.retransmissions.acknowledged(key)
                # Ours can stand for an acknowledgment only if it has left.
                unsent = interface.gathers and key in flooder.outputs[interface].floods
                (implied if was_owed and not unsent else direct).append(lsa)
            else:  # (8)
                wrapping = old.flushed and old.sequence == MAX_SEQUENCE
                if not wrapping and now - old.echoed >= router.settings.min_ls_arrival:
                    old.echoed = now
                    sender.retransmissions.corrections[key] = old

        unanswered = flooder.spread(database, fresh, kind, sender) if fresh else ()  # (5b, 5c)
        # Table 19: a Backup acknowledges only what the Designated Router floods, and that always.
        if interface.state is not InterfaceState.BACKUP:
            flooder.outputs[interface].acknowledgments += unanswered  # (5e)
        elif sender.neighbor.designation == interface.designated:
            flooder.outputs[interface].acknowledgments += *unanswered, *implied
        return unexpected

    def _too_soon(self, sender: Adjacency, old: Lsa) -> bool:
        return (
            self._router.clock.now - old.installed < self._router.settings.min_ls_arrival
            and not old.requested
            and old.key not in sender.requests
        )


def _all_new(database: Database, lsas: list[Lsa]) -> dict[Key, Lsa] | None:
    """The LSAs by key, if each is another router's, not flushed, and the first that we see."""
    held, origin = database.lsas, database.router.origin
    new = {}
    for lsa in lsas:
        key = lsa.key
        if key in held or lsa.first_age == MAX_AGE or key[-4:] == origin:
            return None
        new[key] = lsa
    return new if len(new) == len(lsas) else None
