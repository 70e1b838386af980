"""Datagrams through a socket that does not block, with the addresses and link that each has."""

import socket
import struct
from functools import lru_cache

from .._engine.links import Datagram
from .._wire.accelerator import accelerated
from .._wire.addresses import address_text

IP_PKTINFO = 8
"""From Linux's headers; Python 3.11 does not name it."""

_IPV4_HEADER = 20
_LARGEST = 65535 + 40
_PKTINFO_V4 = struct.Struct("=i4s4s")
_PKTINFO_V6 = struct.Struct("=16si")
_ANCILLARY_SPACE = socket.CMSG_SPACE(_PKTINFO_V6.size)
_ONE_HOP = struct.pack("=i", 1)

_text = lru_cache(maxsize=4096)(address_text)


@accelerated
def receive_datagrams(
    sock: socket.socket, udp: bool, most: int, make: type[Datagram], /
) -> list[Datagram]:
    """Reads up to `most`, and leaves out any that could not be answered.

    The socket must ask for PKTINFO, and for no other ancillary data.
    """
    datagrams = []
    for _ in range(most):
        try:
            data, ancillary, _, sender = sock.recvmsg(_LARGEST, _ANCILLARY_SPACE)
        except OSError:
            break
        port = sender[1] if udp else 0
        if not ancillary or (udp and not port):
            continue
        if ancillary[0][0] == socket.IPPROTO_IPV6:
            destination, index = _PKTINFO_V6.unpack(ancillary[0][2])
            source = socket.inet_pton(socket.AF_INET6, sender[0].partition("%")[0])
            datagrams.append(make(data, source, destination, index, port))
            continue
        index, _, destination = _PKTINFO_V4.unpack(ancillary[0][2])
        if udp:
            datagrams.append(make(data, socket.inet_aton(sender[0]), destination, index, port))
        elif len(data) >= _IPV4_HEADER:  # only a raw socket of IPv4 gives the IP header
            payload = data[(data[0] & 0xF) * 4 :]
            datagrams.append(make(payload, data[12:16], destination, index, 0, data[8]))
    return datagrams


@accelerated
def send_datagram(
    sock: socket.socket, data: bytes, source: bytes, destination: bytes, index: int, port: int, /
) -> None:
    """Raises OSError, also when the buffer is full."""
    sock.sendmsg([data], _ancillary(source, index), 0, (_text(destination), port))


@lru_cache(maxsize=4096)
def _ancillary(source: bytes, index: int) -> list[tuple[int, int, bytes]]:
    """The source address, which checksums and digests cover, and on a link a TTL of 1."""
    if not source:
        return []
    if len(source) == 4:
        pktinfo = socket.IPPROTO_IP, IP_PKTINFO, _PKTINFO_V4.pack(index, source, bytes(4))
        ttl = socket.IPPROTO_IP, socket.IP_TTL, _ONE_HOP
    else:
        pktinfo = socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, _PKTINFO_V6.pack(source, index)
        ttl = socket.IPPROTO_IPV6, socket.IPV6_HOPLIMIT, _ONE_HOP
    return [pktinfo, ttl] if index else [pktinfo]
