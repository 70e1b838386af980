"""What every interface has, whether it is a link of the host or stands for a remote neighbor."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Container, Hashable, Mapping
from typing import ClassVar, Protocol

from ..._settings.instances import KeyChainSettings, LinkSettings
from ..._wire.errors import PeerError
from ..._wire.ospf.lsa import Scope
from ..._wire.ospf.values import Hello, PacketType
from ..clock import Timer
from ..database.lsdb import Database, Lsdb
from ..journal import Refusals, Transition, history
from ..links import Datagram
from .neighbor import Neighbor
from .security import Authenticator, ReplayGuard, Sequence
from .states import Event, InterfaceEvent, InterfaceState, State

_LEAST_HELLO_GAP = 0.1
_IDLE = InterfaceState.DOWN, InterfaceState.STANDBY


class Listener(Protocol):
    """Told of all that the folders above this one act on."""

    def interface_opened(self, interface: Interface) -> None: ...

    def interface_closed(self, interface: Interface) -> None: ...

    def interface_changed(self, interface: Interface) -> None:
        """Its state, its address or the result of its election."""

    def hello_changed(self, interface: Interface) -> None:
        """A neighbor gives another Interface ID or Designated Router."""

    def neighbor_changed(self, interface: Interface, neighbor: Neighbor, old: State) -> None: ...

    def adopt_area_type(self, interface: Interface, options: int) -> Interface:
        """Take it from the options of a Hello. Gives the interface, which may be a new one."""


class Common:
    """What the interfaces of one instance share."""

    def __init__(self, lsdb: Lsdb, sequence: Sequence, listener: Listener) -> None:
        self.router = lsdb.router
        self.lsdb = lsdb
        self.listener = listener
        self.key_chains: Mapping[str, KeyChainSettings] = {}
        self._sequence = sequence
        self.replay_guard = ReplayGuard()
        self.by_name: dict[str, Interface] = {}
        self.neighbor_count = 0
        self.outbox: list[Datagram] = []

    def authenticator(self, settings: LinkSettings) -> Authenticator:
        return Authenticator(self.router, settings, self.key_chains, self._sequence)


class Interface(ABC):
    broadcast: ClassVar[bool] = False
    """Whether the link has a Designated Router."""
    multi_access: ClassVar[bool] = False
    """Whether the link is made for more than two routers."""
    gathers: ClassVar[bool] = False
    """Whether small updates wait for each other while it is busy (departure 26)."""

    def __init__(self, common: Common, name: str, settings: LinkSettings) -> None:
        self.common = common
        self.router = router = common.router
        self.name = name
        self.settings = settings
        self.authenticator = common.authenticator(settings)
        self.state = InterfaceState.DOWN
        self.history = history()
        self.refusals = Refusals(router.clock)
        self.host_problem: str | None = None
        """What its driver has found wrong with the host."""

        self.address = b""
        self.index = 0
        self.port = 0
        self.id = 0
        """What our router-LSA calls it."""
        self.mask = 0
        self.mtu = 0
        self.stated_mtu = 0
        """The MTU in Database Description packets; zero if it is not checked."""
        self.priority = 0
        self.designated = 0
        self.backup = 0

        self.neighbors: dict[int, Neighbor] = {}
        self._hello_timer = Timer(router.clock, self._send_hello)
        self._last_hello = float("-inf")

        self.area = area = common.lsdb.areas[settings.area]
        self.database = Database(common.lsdb, Scope.LINK, area.area_id, area.stub, name)
        self.databases = self.database, area, None if area.stub else common.lsdb.as_database
        """Indexed by scope."""

    @property
    @abstractmethod
    def problem(self) -> str | None:
        """Why it is down, or what else is wrong with it."""

    @abstractmethod
    def destination(self, neighbor: Neighbor | None = None) -> bytes:
        """Where a packet for one neighbor goes, or with None, flooding and its acknowledgments."""

    @abstractmethod
    def hello_destination(self) -> bytes: ...

    @abstractmethod
    def replay_name(self, router_id: int) -> Hashable:
        """Under what a sender's sequence numbers are remembered."""

    @abstractmethod
    def check_sender(self, hello: Hello, datagram: Datagram) -> None:
        """The checks on a Hello that depend on the type of interface."""

    @abstractmethod
    def neighbor_gone(self, neighbor: Neighbor) -> None: ...

    @abstractmethod
    def handle(self, event: InterfaceEvent) -> None:
        """An event that may call for an election."""

    @property
    def working(self) -> bool:
        return self.state not in _IDLE

    def check_exchange(self, neighbor: Neighbor, datagram: Datagram) -> None:  # noqa: B027
        """The checks on a description or a request that depend on the type of interface."""

    def check_mtu(self, neighbor: Neighbor, theirs: int) -> None:
        """10.6."""
        ours = self.stated_mtu
        if not ours or not theirs or ours == theirs:
            return
        problem = f"MTU mismatch: ours is {ours}, theirs is {theirs}"
        # The side with the smaller MTU refuses, but both should be able to say why they wait.
        if neighbor.state is not State.FULL:
            neighbor.problem = problem
        if theirs > ours:
            raise PeerError("mtu_mismatch", problem)

    def wants_adjacency(self, neighbor: Neighbor) -> bool:
        return True

    def hello_period(self) -> float:
        return self.settings.hello_interval

    @property
    def room(self) -> int:
        """The bytes of packet body that cross the link in one piece."""
        outer = (20 if len(self.address) == 4 else 40) + (8 if self.port else 0)
        overhead = outer + self.router.version.header_size + self.authenticator.overhead
        return self._least_mtu() - overhead

    def _least_mtu(self) -> int:
        return self.mtu

    def authenticator_for(self, datagram: Datagram) -> Authenticator:
        return self.authenticator

    def neighbor_name(self, router_id: int, address: bytes) -> int:
        """The key of `neighbors` (8.2)."""
        if self.multi_access:
            return self.router.version.designation(router_id, address)
        return router_id

    def add_neighbor(self, router_id: int, datagram: Datagram) -> Neighbor:
        neighbor = Neighbor(self.router, self.name, router_id, datagram.source, self._transition)
        self.neighbors[self.neighbor_name(router_id, datagram.source)] = neighbor
        return neighbor

    def two_way_received(self, neighbor: Neighbor) -> None:
        neighbor.handle(Event.TWO_WAY_RECEIVED)
        self.reconsider_adjacency(neighbor)

    def reconsider_adjacency(self, neighbor: Neighbor) -> None:
        wanted = self.wants_adjacency(neighbor)
        neighbor.handle(Event.ADJACENCY_WANTED if wanted else Event.ADJACENCY_UNWANTED)

    def _transition(self, neighbor: Neighbor, old: State) -> None:
        common, new = self.common, neighbor.state
        common.listener.neighbor_changed(self, neighbor, old)
        if old is State.DOWN:
            common.neighbor_count += 1
        elif new is State.DOWN:
            common.neighbor_count -= 1
            del self.neighbors[self.neighbor_name(neighbor.router_id, neighbor.address)]
            common.replay_guard.sender_gone(self.replay_name(neighbor.router_id))
            self.neighbor_gone(neighbor)
        if (old >= State.TWO_WAY) != (new >= State.TWO_WAY):
            self.handle(InterfaceEvent.NEIGHBOR_CHANGE)

    def heard(self, reached: Container[int]) -> dict[int, set[int]]:
        """For each topology, the origins of valid link-scope LSAs (departure 3)."""
        heard = {
            n.router_id
            for n in self.neighbors.values()
            if n.full or (self.designated and n.state >= State.TWO_WAY and n.router_id in reached)
        }
        return dict.fromkeys((0, *self.settings.topologies), heard)

    def send(self, type_: int, body: bytes, destination: bytes, source: bytes = b"") -> None:
        router, source = self.router, source or self.address
        packet = router.version.encode_packet(
            type_, router.id, self.settings.area, router.wire_id, body
        )
        if data := self.authenticator.seal(packet, source, destination):
            router.journal.sent[type_] += 1
            self.common.outbox.append(Datagram(data, source, destination, self.index, self.port))

    def hello_soon(self) -> None:
        """Answer a change without waiting for the Hello timer (departure 6)."""
        if self.working:
            soonest = max(self.router.clock.now, self._last_hello + _LEAST_HELLO_GAP)
            self._hello_timer.no_later_than(soonest)

    def hold_hello(self, seconds: float) -> None:
        self._hello_timer.start(seconds)

    def _send_hello(self, *, farewell: bool = False) -> None:
        """9.5."""
        version, settings = self.router.version, self.settings
        hello = Hello(
            mask=self.mask,
            interface_id=self.id,
            hello_interval=settings.stated_hello,
            dead_interval=settings.dead,
            options=version.options(stub=self.area.stub, nssa=self.area.nssa)
            | self.authenticator.scheme.options,
            priority=self.priority,
            designated=0 if farewell else self.designated,
            backup=0 if farewell else self.backup,
            neighbors=() if farewell else tuple(n.router_id for n in self.neighbors.values()),
        )
        self.announce(hello)
        self._last_hello = self.router.clock.now
        self._hello_timer.start(self.hello_period())

    def announce(self, hello: Hello) -> None:
        body = self.router.version.encode_hello(hello)
        self.send(PacketType.HELLO, body, self.hello_destination())

    def reconfigure(self, settings: LinkSettings) -> None:
        """Take settings that have the same area and type."""
        old, self.settings = self.settings, settings
        self.authenticator = self.common.authenticator(settings)
        for neighbor in self.neighbors.values():
            neighbor.inactivity.no_later_than(self.router.clock.now + settings.dead)
        if old != settings:
            self.hello_soon()
        if set(old.topologies) != set(settings.topologies):
            self.resynchronize("the interface's topologies changed")

    def resynchronize(self, why: str) -> None:
        for neighbor in self.neighbors.values():
            neighbor.handle(Event.RESYNCHRONIZE, why)

    def enter(self, state: InterfaceState, event: InterfaceEvent, detail: str = "") -> None:
        old, self.state = self.state, state
        if state is old:
            return
        self.history.append(
            Transition(self.router.clock.now, old.value, state.value, event.value, detail)
        )
        self.common.listener.interface_changed(self)
        if state in _IDLE:
            self._hello_timer.stop()
            self.designated = self.backup = 0
            for neighbor in list(self.neighbors.values()):
                neighbor.handle(Event.KILL, detail)
        elif old is InterfaceState.DOWN:
            self.hello_soon()

    def open(self) -> None:
        self.common.by_name[self.name] = self
        self.common.listener.interface_opened(self)

    def close(self, why: str, *, farewell: bool = False) -> None:
        """Remove it. A farewell is a Hello that lists nobody, so that neighbors drop us at once."""
        del self.common.by_name[self.name]
        if farewell and self.neighbors:
            self._send_hello(farewell=True)
        self.enter(InterfaceState.DOWN, InterfaceEvent.DOWN, why)
        self.common.listener.interface_closed(self)
