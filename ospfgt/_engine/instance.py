"""One OSPF-GT instance: the engine's entry points.

A driver sets the clock, gives input (`receive`, `set_links`, `set_route`, `reconfigure`), runs the
clock's due timers, and then sends what `transmit` gives back.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

from .._settings.instances import InstanceSettings, KeyChainSettings
from .._wire.addresses import Endpoint
from .._wire.ospf.lsa import Function, Lsa, Scope
from .._wire.ospf.values import PacketType
from .adjacency import security
from .adjacency.interface import Common, Interface
from .adjacency.interfaces import Interfaces
from .adjacency.neighbor import Neighbor
from .adjacency.reception import receive
from .adjacency.states import Event, State
from .clock import Clock
from .database.capacity import Capacity
from .database.lsdb import Database, Lsdb, Observer
from .flooding.flooder import Flooder
from .flooding.receiver import Receiver
from .links import Datagram, Link
from .origination.describer import Describer
from .origination.leaving import Leaving
from .origination.observing import Bystander, with_area_type
from .origination.originator import Originator
from .origination.restart import Resuming, Suspending, help_with
from .reachability.condition import Area, Reachability
from .router import Router
from .standing import Standing

_UPDATE = PacketType.UPDATE.to_bytes(1)


def identity_of(settings: InstanceSettings, router_id: int) -> tuple[object, ...]:
    """What a running instance cannot change."""
    s = settings
    return s.version, s.wire_id, s.gti_code, s.prefix_lsas, s.multi_topology, router_id


class Instance:
    def __init__(
        self,
        settings: InstanceSettings,
        router_id: int,
        clock: Clock,
        sequence: security.Sequence,
        observer: Observer,
        links: Sequence[Link],
        grace_left: float = 0,
    ) -> None:
        """It has no areas or interfaces until `reconfigure` is first called.

        With `grace_left`, it comes back from a graceful restart.
        """
        self.name: str = settings.name
        self.router = router = Router(settings, router_id, clock)
        self.lsdb = lsdb = Lsdb(router, observer, self._due)
        self.capacity = Capacity(lsdb, self._fetch_again)
        self.interfaces = interfaces = Interfaces(Common(lsdb, sequence, self), links)
        self.flooder = Flooder(lsdb, self.capacity, self._installed, self._removed)
        self.reachability = Reachability(lsdb, interfaces.working_in, self._describe)
        self.standing = Standing(interfaces, self.reachability)
        self.reachability.judged = self.standing.judged
        self.originator = Originator(lsdb, self.flooder, interfaces.has_address)
        self.describer = Describer(lsdb, interfaces, self.reachability, self.originator)
        parts = self.flooder, self.originator, self.describer
        self.bystander = Bystander(interfaces, *parts) if settings.observes else None
        origin = self.bystander or self.originator
        self._receiver = Receiver(router, self.capacity, self.flooder, origin)
        self._leaving: Leaving | Suspending | None = None
        self.resuming: Resuming | None = None
        if grace_left > 0:
            self.resuming = Resuming(
                interfaces, self.reachability.areas.values(), *parts, grace_left
            )
        self.regrouped = False
        """Set whenever `groups` may have changed, for the driver to clear."""
        self.closed = False

    # Input and output

    def receive(self, datagrams: Iterable[Datagram]) -> None:
        """Updates that are given together cost less."""
        receiver = self._receiver
        try:
            for datagram in datagrams:
                if datagram.data[1:2] != _UPDATE:
                    receiver.end_burst()
                if not self.closed and receive(self.interfaces, datagram, receiver.receive):
                    for monitor in self.lsdb.monitors:
                        monitor.packet(datagram, inbound=True)
        finally:
            receiver.end_burst()

    def receive_from(self, neighbor: Neighbor, type_: int, body: bytes) -> None:
        """Take a packet that is known to be a neighbor's."""
        self._receiver.receive(neighbor, type_, body)
        self._receiver.end_burst()

    def transmit(self) -> list[Datagram]:
        """The packets to send now."""
        self.flooder.transmitter.run()
        common = self.interfaces.common
        outbox, common.outbox = common.outbox, []
        for monitor in self.lsdb.monitors:
            for datagram in outbox:
                monitor.packet(datagram, inbound=False)
        return outbox

    def set_links(self, links: Sequence[Link]) -> None:
        """Take the present state of all the host's links."""
        if not self.closed:
            self.interfaces.set_links(links)

    def set_route(self, endpoint: Endpoint, source: bytes | None) -> None:
        """Take the source address for a remote neighbor, or None if there is no route to it."""
        self.interfaces.remotes[endpoint].follow(source)

    def groups(self) -> set[tuple[int, bytes]]:
        """The multicast groups to be in, with the index of each one's link."""
        return {(i.index, group) for i in self.interfaces.attached.values() for group in i.groups}

    # Configuration

    def reconfigure(
        self,
        settings: InstanceSettings,
        key_chains: Mapping[str, KeyChainSettings],
        hostname: str | None,
    ) -> None:
        """Take settings of the same identity, and disturb only what they change."""
        router, lsdb, areas = self.router, self.lsdb, self.reachability.areas
        router.settings, router.hostname = settings, hostname
        router.topologies = {0}.union(*(link.topologies for link in settings.links))
        self.interfaces.common.key_chains = key_chains
        stubs = settings.stub_by_area
        types = {area_id: (stub, settings.is_nssa(area_id)) for area_id, stub in stubs.items()}
        stale = [a for a in areas.values() if types.get(a.id) != (a.stub, a.database.nssa)]
        self.interfaces.revise([area.database for area in stale])
        for area in stale:
            del areas[area.id]
            lsdb.areas.pop(area.id).close()
        for area_id, stub in stubs.items():
            if area_id not in areas:
                database = lsdb.areas[area_id] = Database(lsdb, Scope.AREA, area_id, stub)
                areas[area_id] = Area(area_id, database)
                lsdb.observer.database_opened(database)
        self.interfaces.open_missing()
        for interface in self.interfaces.by_name.values():
            self.hello_changed(interface)
        self._describe()
        self.reachability.schedule()
        self.capacity.review()

    def leave(self, *, replaced: bool = False) -> None:
        """Flush all that we originated, and then close."""
        if replaced and self.originator.conflict:
            self.close()  # the LSAs are now the twin's, and it would undo each flush
        elif not self.router.leaving:
            if self.resuming and self.router.restarting:
                self.resuming.finish("the instance is stopping")
            self.router.leaving = True
            self.standing.leave()
            self._leaving = Leaving(self.interfaces, self.originator, self.describer, self.close)

    def suspend(self, grace: int) -> None:
        """Ask the neighbors to carry on as if we were there, and then count as closed."""
        if not self.router.leaving:
            if self.resuming:
                self.resuming.timer.stop()
            self.describer.describe()
            self.router.leaving = self.router.restarting = True
            self.standing.leave()
            parts = self.interfaces, self.flooder, self.originator
            self._leaving = Suspending(*parts, grace, self._suspended)

    def _suspended(self) -> None:
        # Nothing is torn down, so our own subscribers do not see every record go.
        self.closed = True

    def close(self) -> None:
        """Say farewell to the neighbors, and stop."""
        self.closed = self.router.leaving = True
        self.standing.leave()
        self.interfaces.close()
        for database in self.lsdb:
            database.close()
        parts = self.capacity, self.originator, self.reachability, self.describer
        for part in (
            *parts,
            self.flooder.removal,
            self.flooder.transmitter,
            self._leaving,
            self.resuming,
        ):
            if part is not None:
                part.timer.stop()
        self.reachability.handover_timer.stop()

    # What adjacency tells the other parts

    def interface_opened(self, interface: Interface) -> None:
        self.flooder.interface_opened(interface)
        self.lsdb.links[interface.name] = interface.database
        self.lsdb.observer.database_opened(interface.database)

    def interface_closed(self, interface: Interface) -> None:
        self.lsdb.links.pop(interface.name).close()
        self.flooder.interface_closed(interface)
        self.reachability.link_closed(interface.database)
        self.capacity.review()

    def interface_changed(self, interface: Interface) -> None:
        self.regrouped = True
        if not interface.working:
            self.flooder.outputs[interface].clear()
            self._forget_link(interface.database)
        self.hello_changed(interface)
        self.reachability.schedule()

    def _forget_link(self, database: Database) -> None:
        """9.3: it may come up on another link, where other routers' LSAs do not belong."""
        theirs = [lsa for key, lsa in database.lsas.items() if not key.endswith(self.router.origin)]
        for lsa in theirs:
            database.remove(lsa)
        if theirs:
            self.lsdb.observer.gti_changed(database, theirs)
            self.capacity.review()

    def hello_changed(self, interface: Interface) -> None:
        self._describe()
        self.reachability.link_changed(interface.database, interface.heard)

    def neighbor_changed(self, interface: Interface, neighbor: Neighbor, old: State) -> None:
        self.flooder.neighbor_changed(interface, neighbor, old)
        if neighbor.state is State.DOWN and old >= State.TWO_WAY and interface.broadcast:
            self.standing.neighbor_lost(neighbor.router_id)
        if neighbor.state is State.FULL or neighbor.state <= old:
            self._describe()
        self.reachability.link_changed(interface.database, interface.heard)
        if neighbor.state is State.FULL:
            self.interfaces.forget_former(interface, neighbor)
        if self.bystander:
            self.bystander.neighbor_changed()

    def adopt_area_type(self, interface: Interface, options: int) -> Interface:
        settings = with_area_type(self.router.settings, interface.area, options)
        if settings is not self.router.settings:
            self.reconfigure(settings, self.interfaces.common.key_chains, self.router.hostname)
        return self.interfaces.attached[interface.index]

    # What the database and flooding tell them

    def _installed(self, database: Database, function: Function, lsas: Collection[Lsa]) -> None:
        """13.2."""
        if function is Function.GTI:
            self.lsdb.observer.gti_changed(database, lsas)
        elif function is Function.PREFIX:
            theirs = sum(not lsa.key.endswith(self.router.origin) for lsa in lsas)
            self.router.journal.events["prefix_lsas_rejected"] += theirs
        elif function is Function.LINK:
            self._describe()
        elif function is Function.GRACE and database.interface:
            help_with(self.interfaces.by_name[database.interface], lsas)
        if database is self.lsdb.as_database:
            self.describer.as_lsas_installed()
            telling = self.router.as_information is Function.GTI
        else:
            telling = self.router.lists_membership
        if (function is not Function.GTI or telling) and not self.bystander:
            for lsa in lsas:
                self.reachability.lsa_changed(database, lsa, function)

    def _removed(self, database: Database, lsa: Lsa) -> None:
        self.capacity.review()
        if lsa.key.endswith(self.router.origin):
            self.originator.removed(database, lsa)
            if database is self.lsdb.as_database:
                self.describer.as_lsa_removed()

    def _due(self, database: Database, lsa: Lsa) -> None:
        if lsa.key.endswith(self.router.origin):
            self.originator.reissue(database, lsa.key)
        else:
            self.flooder.flush(database, lsa)

    def _fetch_again(self) -> None:
        for neighbor in self.interfaces.neighbors():
            neighbor.handle(Event.RESYNCHRONIZE, "the database has room again")

    def _describe(self) -> None:
        self.describer.schedule()
