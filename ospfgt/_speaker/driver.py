"""Drives a node from the real clock, sockets and links."""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine, Hashable
from typing import Protocol, TypeAlias

from .._engine.clock import Clock
from .._engine.instance import Instance
from .._engine.links import Datagram
from .._errors import HostError
from .._host import netlink
from .._host.datagrams import receive_datagrams, send_datagram
from .._host.sockets import Channel, Memberships, has_ip, source_for
from .._node import Node
from .._node.peering import Peering
from .._settings import Settings
from .._settings.instances import InstanceSettings, Transport
from .._text import printable
from .inspector import Inspector

_Channels: TypeAlias = dict[Hashable, Channel]

_log = logging.getLogger("ospfgt")
_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}

_PACKETS_AT_ONCE = 32
_LINK_PAUSE = 0.05
_LINKS_A_SECOND = 2000
"""Each change has every link looked at, so a host with many is looked at less often."""
_ROUTE_PAUSE = 0.25


def real_clock() -> Clock:
    return Clock(time.monotonic(), time.time())


class Driving(Protocol):
    """What a speaker needs of `Driver`, for which the site in memory has a stand-in."""

    node: Node
    after_run: Callable[[], None] | None

    def touch(self) -> None: ...

    def run(self) -> None: ...

    async def configure(self, settings: Settings) -> None: ...

    async def retire(self, instances: list[Instance]) -> None: ...

    def close(self) -> None: ...


class Driver:
    def __init__(self, node: Node) -> None:
        self.node = node
        self._loop = asyncio.get_running_loop()
        self._channels: _Channels = {}
        self._exits: dict[str, dict[tuple[int, bool], Channel]] = {}
        """For each instance, its channels by length of address and whether they are UDP."""
        self._memberships = Memberships()
        self._inspector = Inspector(node, self._memberships)
        self._handle: asyncio.Handle | None = None
        self._wake_at = float("inf")
        self._doorbells: list[netlink.Doorbell | netlink.Links] = []
        self._followers: list[asyncio.Task[None]] = []
        self._ran = asyncio.Event()
        self.after_run: Callable[[], None] | None = None
        node.clock.unread = lambda at: any(c.holds_older(at) for c in self._channels.values())

    # Running

    def touch(self) -> None:
        """Call before giving the node input; call `run` after."""
        self.node.clock.set(time.monotonic(), time.time())

    def run(self) -> None:
        """Fire what is due, send what there is to send, and set the one timer."""
        clock = self.node.clock
        try:
            clock.run_due()
            for peering in self.node.peerings.values():
                instance = peering.instance
                if instance.regrouped:
                    self._follow_groups()
                if peering.unrouted:
                    _route(peering)
                self._send(peering)
                notices = instance.router.journal.notices
                while notices:
                    level, text = notices.popleft()
                    _log.log(_LEVELS[level], "%s: %s", instance.name, printable(text))
            if self.after_run:
                self.after_run()
        finally:
            self._ran.set()
            deadline = clock.deadline
            if deadline is not None and deadline < self._wake_at:
                if self._handle:
                    self._handle.cancel()
                self._wake_at = deadline
                self._handle = self._loop.call_later(deadline - time.monotonic(), self._wake)

    def _wake(self) -> None:
        self._handle, self._wake_at = None, float("inf")
        self.touch()
        self.run()

    def _read(self, channel: Channel, name: str) -> None:
        datagrams = receive_datagrams(channel.socket, channel.udp, _PACKETS_AT_ONCE, Datagram)
        self.touch()
        try:
            self.node.peerings[name].receive(datagrams)
        finally:
            self.run()

    def _send(self, peering: Peering) -> None:
        instance = peering.instance
        exits = self._exits[instance.name]
        for d in peering.transmit():
            sock = exits[len(d.destination), d.port != 0].socket
            try:
                send_datagram(sock, d.data, d.source, d.destination, d.index, d.port)
            except OSError as error:  # the protocol will send it again
                self._inspector.send_failed(instance, d, error)

    def _follow_groups(self) -> None:
        groups = set()
        for instance in self.node.instances.values():
            instance.regrouped = False
            groups |= instance.groups()
        self._memberships.set(groups)

    # Configuration

    async def configure(self, settings: Settings) -> None:
        """Raises HostError, with nothing changed, if the host refuses a socket."""
        wanted = {
            _channel_name(entry, *need): (entry, *need)
            for entry in settings.instance
            for need in entry.sockets | {s for s in entry.possible_sockets if has_ip(s[0])}
        }
        opened: _Channels = {}
        try:
            for name, (entry, ip_version, transport) in wanted.items():
                if name not in self._channels:
                    udp_port = entry.udp_port if transport == "udp" else None
                    opened[name] = Channel(ip_version, udp_port, entry.udp_address)
            await self._follow_host(settings)
            await self.retire(self.node.outdated_by(settings), replaced=True)
        except BaseException:
            for channel in opened.values():
                channel.socket.close()
            raise

        self._channels |= opened
        self.touch()
        self.node.configure(settings)
        self._follow_groups()
        # What the change has to say, such as farewells, may need a channel that it does away with.
        self._exits = {entry.name: self._exits.get(entry.name, {}) for entry in settings.instance}
        for peering in self.node.peerings.values():
            peering.ports.clear()
        for name, (entry, ip_version, transport) in wanted.items():
            channel, size = self._channels[name], 4 if ip_version == 4 else 16
            channel.mark(entry.tos)
            self._exits[entry.name][size, transport == "udp"] = channel
            if transport == "udp":
                self.node.peerings[entry.name].ports[size] = channel.socket.getsockname()[1]
            self._loop.add_reader(channel.socket, self._read, channel, entry.name)
        self._look_up_routes()
        for name in self._channels.keys() - wanted.keys():
            self._close_channel(name)

    async def retire(self, instances: list[Instance], *, replaced: bool = False) -> None:
        """Have instances leave the network in good order."""
        self.touch()
        for instance in instances:
            instance.leave(replaced=replaced)
        self.run()
        while not all(instance.closed for instance in instances):
            self._ran.clear()
            await self._ran.wait()

    def close(self) -> None:
        self._stop_following()
        for name in list(self._channels):
            self._close_channel(name)
        self._memberships.set(set())
        self._inspector.timer.stop()
        if self._handle:
            self._handle.cancel()
        self.node.instances, self.node.peerings = {}, {}

    def _close_channel(self, name: Hashable) -> None:
        channel = self._channels.pop(name)
        self._loop.remove_reader(channel.socket)
        channel.socket.close()

    # The host's links and routes

    async def _follow_host(self, settings: Settings) -> None:
        links_changed, routes_changed = asyncio.Event(), asyncio.Event()
        doorbells: list[netlink.Doorbell | netlink.Links] = []
        jobs: list[Callable[[], Coroutine[None, None, None]]] = []
        try:
            if any(not link.sealed for entry in settings.instance for link in entry.unicast_links):
                groups = netlink.LINKS_AND_ADDRESSES | netlink.ROUTES
                doorbells.append(netlink.Doorbell(groups, routes_changed.set))
                jobs.append(lambda: self._follow_routes(routes_changed))
            if any(entry.interface for entry in settings.instance):
                doorbells.append(links := netlink.Links(links_changed.set))
                jobs.append(lambda: self._follow_links(links, links_changed))
                await self._read_links(links)
        except OSError as error:
            for doorbell in doorbells:
                doorbell.close()
            raise HostError(f"cannot follow the host's links by netlink: {error}") from None
        self._stop_following()
        self._doorbells = doorbells
        self._followers = [asyncio.create_task(job()) for job in jobs]

    def _stop_following(self) -> None:
        while self._doorbells:
            self._doorbells.pop().close()
        while self._followers:
            self._followers.pop().cancel()

    async def _read_links(self, links: netlink.Links) -> int:
        for state in await links.read():
            self.touch()
            self.node.set_links(state)
            self.run()
        return len(state)

    async def _follow_links(self, links: netlink.Links, changed: asyncio.Event) -> None:
        while await changed.wait():
            changed.clear()
            try:
                count = await self._read_links(links)
            except Exception as error:
                _log.error("cannot read the host's links, and will try again: %r", error)
                changed.set()
                await asyncio.sleep(1)
            else:
                await asyncio.sleep(_LINK_PAUSE + count / _LINKS_A_SECOND)

    def _look_up_routes(self) -> None:
        self.touch()
        for peering in self.node.peerings.values():
            _route(peering)
        self.run()

    async def _follow_routes(self, changed: asyncio.Event) -> None:
        while await changed.wait():
            changed.clear()
            self._look_up_routes()
            await asyncio.sleep(_ROUTE_PAUSE)


def _route(peering: Peering) -> None:
    peering.unrouted = False
    for endpoint, remote in peering.instance.interfaces.remotes.items():
        peering.instance.set_route(endpoint, source_for(remote.peer, remote.fixed_source))


def _channel_name(entry: InstanceSettings, ip_version: int, transport: Transport) -> Hashable:
    """A fixed UDP port is named for itself, so that a reload can hand it to another instance."""
    if transport == "raw":
        return ip_version, entry.name
    return ip_version, entry.udp_address, entry.udp_port or entry.name
