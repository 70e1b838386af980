"""The sockets that OSPF packets travel on."""

import contextlib
import errno
import fcntl
import socket
import struct
import sys
import time
from collections.abc import Set
from pathlib import Path

from .._errors import HostError
from .._forks import uninherited
from .._wire.addresses import address_text
from .datagrams import IP_PKTINFO

_OSPF = 89
_BUFFER = 8 * 2**20

# From Linux's headers; Python does not name them all.
_SO_SNDBUFFORCE = 32
_SO_RCVBUFFORCE = 33
_IP_MTU_DISCOVER = 10
_IP_PMTUDISC_DONT = 0
_SIOCGSTAMP = 0x8906

_TIMEVAL = struct.Struct("ll")

_JOINING_ADVICE: dict[int | None, str] = {
    errno.ENOBUFS: "; raise net.ipv4.igmp_max_memberships or net.core.optmem_max",
    errno.ENOMEM: "; raise net.core.optmem_max",
    errno.EMFILE: "; raise the limit on open files",
}


def _family(address: bytes) -> socket.AddressFamily:
    return socket.AF_INET if len(address) == 4 else socket.AF_INET6


class Channel:
    """A socket for one IP version: raw protocol 89, or with a port, UDP."""

    def __init__(self, ip_version: int, udp_port: int | None, udp_address: bytes | None) -> None:
        self._v4 = ip_version == 4
        self.udp = udp_port is not None
        family = socket.AF_INET if self._v4 else socket.AF_INET6
        kind, protocol = (socket.SOCK_DGRAM, 0) if self.udp else (socket.SOCK_RAW, _OSPF)
        try:
            self.socket = uninherited(socket.socket(family, kind, protocol))
        except PermissionError:
            raise HostError(_privilege_message()) from None
        except OSError as error:
            raise HostError(f"cannot open an IPv{ip_version} socket: {error.strerror}") from None
        self._set_options()
        if udp_port is not None:
            host = address_text(udp_address) if udp_address else ""
            try:
                self.socket.bind((host, udp_port))
            except OSError as error:
                self.socket.close()
                raise HostError(
                    f"cannot listen on UDP {host or 'port'} {udp_port}: {error.strerror}; "
                    "see udp_port and udp_address, or for an agent --bind"
                ) from None

    def _set_options(self) -> None:
        option = self.socket.setsockopt
        self.socket.setblocking(False)
        for forced, plain in (
            (_SO_RCVBUFFORCE, socket.SO_RCVBUF),
            (_SO_SNDBUFFORCE, socket.SO_SNDBUF),
        ):
            try:
                option(socket.SOL_SOCKET, forced, _BUFFER)
            except PermissionError:
                option(socket.SOL_SOCKET, plain, _BUFFER)  # as far as the host's limit goes
        with contextlib.suppress(OSError):
            self._last_arrival()  # Linux notes arrival times once it has been asked for one
        # Without loopback, a routing daemon on this host never hears our multicasts.
        if self._v4:
            option(socket.IPPROTO_IP, IP_PKTINFO, 1)
            option(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
            option(socket.IPPROTO_IP, socket.IP_TTL, 255)
            option(socket.IPPROTO_IP, _IP_MTU_DISCOVER, _IP_PMTUDISC_DONT)
        else:
            option(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
            option(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 0)
            option(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, 255)
            if self.udp:
                option(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)

    def mark(self, tos: int) -> None:
        if self._v4:
            self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, tos)
        else:
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, tos)

    def holds_older(self, at: float) -> bool:
        """Whether a packet that came before this monotonic time is still waiting."""
        now = time.monotonic()  # read first: a stall from here on only makes the packet look older
        try:
            self.socket.recv(1, socket.MSG_PEEK)
            arrival = self._last_arrival()
        except OSError:
            return False
        waited = time.time() - arrival
        return waited < 0 or now - waited <= at  # negative if the wall clock was set back

    def _last_arrival(self) -> float:
        stamp = fcntl.ioctl(self.socket, _SIOCGSTAMP, bytes(_TIMEVAL.size))
        seconds, microseconds = _TIMEVAL.unpack(stamp)
        return float(seconds + microseconds / 1e6)


def _privilege_message() -> str:
    python = Path(sys.executable).resolve()
    return (
        "OSPF's raw sockets need CAP_NET_RAW. Run as root; or grant it, with "
        "AmbientCapabilities=CAP_NET_RAW in a systemd unit, --cap-add NET_RAW for a container, or "
        f"`sudo setcap cap_net_raw+ep {python}` (which gives it to every program of that Python); "
        'or use only remote neighbors with transport = "udp"'
    )


class Memberships:
    """Multicast groups, each held by a socket of its own, as Linux allows one socket only 20.

    A raw socket receives for every group that its link is in, whoever joined it.
    """

    def __init__(self) -> None:
        self._held: dict[tuple[int, bytes], socket.socket] = {}
        self.failures: dict[tuple[int, bytes], str] = {}

    def set(self, groups: Set[tuple[int, bytes]]) -> None:
        """Be in just these groups, each given with its link's index."""
        for group in self._held.keys() - groups:
            self._held.pop(group).close()
        self.failures = {}
        for index, address in groups - self._held.keys():
            try:
                self._held[index, address] = _join(index, address)
            except OSError as error:
                cause = f"{error.strerror}{_JOINING_ADVICE.get(error.errno, '')}"
                text = f"cannot join the multicast group {address_text(address)}: {cause}"
                self.failures[index, address] = text

    def retry(self) -> None:
        if self.failures:
            self.set(self._held.keys() | self.failures.keys())


def _join(index: int, address: bytes) -> socket.socket:
    with contextlib.ExitStack() as on_failure:
        holder = on_failure.enter_context(socket.socket(_family(address), socket.SOCK_DGRAM))
        if len(address) == 4:
            request = struct.pack("=4s4xi", address, index)
            holder.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
        else:
            request = struct.pack("=16si", address, index)
            holder.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)
        on_failure.pop_all()
    return uninherited(holder)


def has_ip(version: int) -> bool:
    try:
        socket.socket(
            socket.AF_INET if version == 4 else socket.AF_INET6, socket.SOCK_DGRAM
        ).close()
    except OSError as error:
        return error.errno != errno.EAFNOSUPPORT
    return True


def source_for(destination: bytes, source: bytes | None) -> bytes | None:
    """The address that the kernel would send from, or None if it has no route. Sends nothing."""
    family = _family(destination)
    try:
        with socket.socket(family, socket.SOCK_DGRAM) as probe:
            if source:
                probe.bind((address_text(source), 0))
            probe.connect((address_text(destination), 9))
            return socket.inet_pton(family, probe.getsockname()[0].partition("%")[0])
    except OSError:
        return None
