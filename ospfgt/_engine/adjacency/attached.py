"""Interfaces on the host's own links (section 9). `link_types` has what differs between types."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from fnmatch import fnmatchcase
from typing import ClassVar

from msgspec.structs import replace

from ..._settings.instances import InterfaceSettings, LinkSettings
from ..._wire.addresses import address_text, dotted, is_multicast
from ..._wire.errors import PeerError
from ..._wire.ospf.values import Hello, PacketHeader, PacketType
from ..clock import SilenceTimer
from ..links import Datagram, Link, LinkAddress
from .addressing import address_for, mask_of, on_subnet, subnet_of, usable_addresses
from .diagnosis import ONE_WAY, UNANSWERED, Diagnosis, Suspicion
from .interface import Common, Interface
from .neighbor import Neighbor
from .states import InterfaceEvent, InterfaceState, State

_HOST_MASK = 0xFFFFFFFF
_LEAST_MTU = 576
_UNSETTLED = InterfaceState.DOWN, InterfaceState.WAITING


def settings_for(link: Link, configured: Iterable[InterfaceSettings]) -> InterfaceSettings | None:
    """The entry that names a link, or else the first whose pattern matches it."""
    matching = [
        entry
        for entry in configured
        if entry.name == link.name or (not link.loopback and fnmatchcase(link.name, entry.name))
    ]
    return min(matching, key=lambda entry: entry.name != link.name, default=None)


class AttachedInterface(Interface):
    """As it stands, for a link without a Designated Router."""

    settings: InterfaceSettings
    type: ClassVar[str]
    multi_access = True

    def __init__(self, common: Common, link: Link, settings: InterfaceSettings) -> None:
        super().__init__(common, link.name, settings)
        self.index = link.index
        self.link = link
        self.priority = self.configured_priority
        self.other_instance_ids: set[int] = set()
        self.diagnosis = Diagnosis(self.router, self.name, self.suspicions)
        self.own = LinkAddress(b"", 0)
        self.stands_by_for: AttachedInterface | None = None
        self._active_timer = SilenceTimer(self.router.clock, self.take_over)
        self._usable: list[LinkAddress] = []
        self._obstacle: str | None = None

    @property
    def problem(self) -> str | None:
        return self._obstacle or self.authenticator.problem

    @property
    def yields(self) -> bool:
        """Whether its priority depends on who else is on the link (departure 16)."""
        shared = self.router.settings.shared_with_routing
        return self.broadcast and shared and self.settings.priority is None

    @property
    def configured_priority(self) -> int:
        return int(not self.yields) if self.settings.priority is None else self.settings.priority

    def set_priority(self, priority: int) -> None:
        # One that yields listens before it stands.
        if priority != self.priority and not (self.yields and self.state in _UNSETTLED):
            self.priority = priority
            self.hello_soon()
            self.common.listener.hello_changed(self)
            self.handle(InterfaceEvent.NEIGHBOR_CHANGE)

    @property
    def designation(self) -> int:
        return self.router.version.designation(self.router.id, self.address)

    @property
    def elected(self) -> bool:
        return self.state in (InterfaceState.DR, InterfaceState.BACKUP)

    @property
    def multicasts(self) -> bool:
        """Whether its Hellos go to AllSPFRouters."""
        return True

    @property
    def groups(self) -> list[bytes]:
        """The multicast groups to be in."""
        version = self.router.version
        if self.elected:
            return [version.all_spf_routers, version.all_d_routers]
        return [] if self.state is InterfaceState.DOWN else [version.all_spf_routers]

    def _least_mtu(self) -> int:
        if not self.settings.mtu_ignore:
            return self.mtu
        theirs = min((n.mtu for n in self.neighbors.values() if n.mtu), default=self.mtu)
        return min(self.mtu, max(theirs, _LEAST_MTU))

    def hello_destination(self) -> bytes:
        return self.router.version.all_spf_routers

    def replay_name(self, router_id: int) -> Hashable:
        return self.name, router_id

    def first_state(self) -> InterfaceState:
        return InterfaceState.POINT_TO_POINT

    def handle(self, event: InterfaceEvent) -> None:
        """There is no election."""

    def neighbor_gone(self, neighbor: Neighbor) -> None:
        """The link stays as it is."""

    def takes_unicast(self, header: PacketHeader, source: bytes) -> bool:
        """Whether a unicast packet is of a kind that the link has, from a router on it."""
        neighbor = self.neighbors.get(self.neighbor_name(header.router_id, source))
        known = neighbor is not None and neighbor.address == source
        return known and header.type != PacketType.HELLO

    def unanswered(self) -> dict[bytes, str]:
        """The state, Attempt or Down, of each listed neighbor that we call in vain."""
        return {}

    def reconfigure(self, settings: LinkSettings) -> None:
        super().reconfigure(settings)
        if not self.yields:
            self.set_priority(self.configured_priority)

    # Packets

    def check_sender(self, hello: Hello, datagram: Datagram) -> None:
        if hello.mask is None:
            return
        self._follow_subnet(datagram.source, hello.mask)
        if not self.multi_access:
            return
        if hello.mask != self.mask:
            hint = "" if hello.mask else ", as when its link type is point-to-point"
            raise PeerError(
                "mask_mismatch",
                f"mask mismatch: ours is {dotted(self.mask)}, theirs is {dotted(hello.mask)}{hint}",
            )
        if self.mask != _HOST_MASK and not on_subnet(self.own, datagram.source):
            ours, theirs = subnet_of(self.own), int.from_bytes(datagram.source) & self.mask
            raise PeerError(
                "subnet_mismatch",
                f"subnet mismatch: ours is {dotted(ours)}, theirs is {dotted(theirs)}",
            )

    def check_exchange(self, neighbor: Neighbor, datagram: Datagram) -> None:
        if self.designated and not neighbor.designated:
            neighbor.describes_unelected = True
        if neighbor.lists_others and len(self.neighbors) > 1 and is_multicast(datagram.destination):
            # It may be meant for another, and would then restart our exchange (departure 21).
            neighbor.describes_to_all = True
            raise PeerError("other_destination", "")

    def check_mtu(self, neighbor: Neighbor, theirs: int) -> None:
        neighbor.mtu = theirs
        if not self.settings.mtu_ignore:
            super().check_mtu(neighbor, theirs)

    def announce(self, hello: Hello) -> None:
        self.say(hello)
        self._offer_other_subnets(hello)
        self.diagnosis.review()

    def say(self, hello: Hello) -> None:
        super().announce(hello)

    # Its link and its address

    def follow(self, link: Link) -> None:
        """Take the link's present state."""
        self.link = link
        self._usable, obstacle = usable_addresses(link, self.settings, self.router.version.number)
        if obstacle != self._obstacle and obstacle:
            self.router.journal.log("info", "interface", f"{self.name} waits: {obstacle}", 20)
        self._obstacle = obstacle
        mtu_changed, self.mtu = self.mtu != link.mtu, link.mtu
        self.stated_mtu = min(link.mtu, 0xFFFF)
        if obstacle:
            self.enter(InterfaceState.DOWN, InterfaceEvent.DOWN, obstacle)
            return
        # What is listed decides the subnet, until somebody answers.
        keep = self.neighbors or not self.settings.listed
        self._speak_from(self.own if keep and self.own in self._usable else self._usable[0])
        if mtu_changed and not self.settings.mtu_ignore:
            self.resynchronize(f"the MTU changed to {link.mtu}")

    def _speak_from(self, own: LinkAddress) -> None:
        identity = self.router.version.interface_id(self.index, own.address)
        if (identity, mask_of(own)) != (self.id, self.mask):
            self.enter(InterfaceState.DOWN, InterfaceEvent.DOWN, "its address changed")
        if own.address != self.address:
            self.hello_soon()
            self.common.listener.interface_changed(self)
        self.own, self.address, self.id, self.mask = own, own.address, identity, mask_of(own)
        if self.state is InterfaceState.DOWN:
            self._come_up()

    def _come_up(self) -> None:
        self.priority = self.configured_priority
        self.enter(self.first_state(), InterfaceEvent.UP)
        text = f"{self.name} is up, at {address_text(self.address)}"
        self.router.journal.log("info", "interface", text, 20)

    def _follow_subnet(self, source: bytes, mask: int) -> None:
        """Move to the address that suits a sender, unless that would cost us a neighbor."""
        suited = address_for([self.own, *self._usable], source, mask)
        if suited is None or suited == self.own:
            return
        # Two speakers may each move to the other's subnet at once. The lower one then wins.
        lower = subnet_of(suited) < subnet_of(self.own)
        if all(lower and n.state < State.TWO_WAY for n in self.neighbors.values()):
            self._speak_from(suited)

    def _offer_other_subnets(self, hello: Hello) -> None:
        """A speaker that we refuse may have a second address too, and wait to hear of ours."""
        reasons = (refusal.reason for refusal in self.refusals.current())
        if self.neighbors or {"mask_mismatch", "subnet_mismatch"}.isdisjoint(reasons):
            return
        subnets = {(subnet_of(own), mask_of(own)): own for own in reversed(self._usable)}
        subnets.pop((subnet_of(self.own), self.mask), None)
        for own in subnets.values() if self.multicasts else ():
            offer = replace(hello, mask=mask_of(own), designated=0, backup=0)
            body = self.router.version.encode_hello(offer)
            self.send(PacketType.HELLO, body, self.hello_destination(), own.address)

    # Standing by (RFC 5340 4.9.1)

    def stand_by(self, active: AttachedInterface, until: float) -> None:
        if self.working:
            why = f"{active.name} is on the same link"
            self.enter(InterfaceState.STANDBY, InterfaceEvent.MULTIPLE_INTERFACES, why)
            self.router.journal.log("info", "interface", f"{self.name} stands by: {why}", 20)
        self.stands_by_for = active
        self._active_timer.start_at(max(until, self._active_timer.at or until))

    def take_over(self) -> None:
        self.enter(InterfaceState.DOWN, InterfaceEvent.ACTIVE_INTERFACE_DEAD)
        self._come_up()

    def enter(self, state: InterfaceState, event: InterfaceEvent, detail: str = "") -> None:
        if state is not InterfaceState.STANDBY:
            self.stands_by_for = None
            self._active_timer.stop()
        super().enter(state, event, detail)
        if not self.working:
            self.diagnosis.forget()

    # Why records do not flow

    def suspicions(self) -> Iterator[Suspicion]:
        settings = self.settings
        if self.working and self.other_instance_ids and not self.neighbors:
            theirs = ", ".join(map(str, sorted(self.other_instance_ids)))
            text = f"heard only other Instance IDs: ours is {self.router.wire_id}, not {theirs}"
            yield Suspicion(text, settings.dead)
        for neighbor in self.neighbors.values():
            if suspicion := self.disagreement(neighbor) or self._hindrance(neighbor):
                yield suspicion

    def disagreement(self, neighbor: Neighbor) -> Suspicion | None:
        """What its Hellos say of the Designated Router, if that keeps us apart."""
        if neighbor.designated or neighbor.backup:
            return self.type_mismatch(neighbor, "broadcast or NBMA, as it has a Designated Router")
        return None

    def type_mismatch(self, neighbor: Neighbor, theirs: str, patience: float = 0) -> Suspicion:
        text = f"link type mismatch: ours is {self.type}, theirs is {theirs}"
        return Suspicion(text, patience, neighbor)

    def _hindrance(self, neighbor: Neighbor) -> Suspicion | None:
        dead = self.settings.dead
        if neighbor.state is State.INIT:
            text = ONE_WAY
            if neighbor.calls_by_unicast and self.multicasts:
                text += (
                    "; they come by unicast, so its link type may be NBMA or point-to-multipoint"
                )
            return Suspicion(text, 2 * dead, neighbor)
        if neighbor.state is not State.EXSTART:
            return None
        if neighbor.describes_to_all:
            return self.type_mismatch(neighbor, "point-to-point, with more than one neighbor", dead)
        text = neighbor.problem or UNANSWERED
        if text is UNANSWERED and not (self.broadcast or self.priority or neighbor.priority):
            text += "; its link type may be broadcast, with nobody to elect"
        # It may listen for a Designated Router first.
        return Suspicion(text, 2 * (dead + self.settings.retransmit_interval), neighbor)
