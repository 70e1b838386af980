"""Holds the accelerator to its Python twins on one input. The tests and the fuzzer share it."""

import select

from msgspec.structs import astuple

import ospfgt._host.datagrams
import ospfgt._wire.checksums
import ospfgt._wire.ospf.lists  # noqa: F401 (these three define the twins)
from ospfgt._engine.links import Datagram
from ospfgt._host.sockets import Channel
from ospfgt._wire.accelerator import TWINS
from ospfgt._wire.ospf.lsa import Lsa


def compare(speedups, data, now=0.0, delay=1):
    """Gives the LSAs that `data` holds if it is read as the body of an update."""

    def same(name, *arguments, shown=lambda result: result):
        ours, reference = getattr(speedups, name)(*arguments), TWINS[name](*arguments)
        assert (type(ours), shown(ours)) == (type(reference), shown(reference)), name
        return ours

    same("internet_checksum", data)
    same("lsa_checksum_ok", data)
    sealed = same("with_lsa_checksum", data[:16].ljust(16) + bytes(2) + data[18:])
    assert same("lsa_checksum_ok", sealed)
    for key_size in 9, 10:
        same("split_headers", data, key_size)
        update = data.ljust(4), key_size, Lsa, 0.25
        lsas = same("split_update", *update, shown=lambda lsas: [astuple(lsa) for lsa in lsas])
    same("join_update", lsas, 0.25 + now, delay)
    same("join_headers", lsas)
    return lsas


class Loopback:
    """A UDP socket that sends to itself. Read as raw, its data passes for any IP header."""

    def __init__(self, ip_version):
        self.address = b"\x7f\0\0\1" if ip_version == 4 else (1).to_bytes(16)
        self.socket = Channel(ip_version, 0, self.address).socket
        self.port = self.socket.getsockname()[1]

    def compare(self, speedups, data, *, udp, sourced, index):
        """Gives what arrived, or the number of the error."""
        source, outcomes = self.address * sourced, []
        for functions in vars(speedups), TWINS:
            try:
                functions["send_datagram"](
                    self.socket, data, source, self.address, index, self.port
                )
            except OSError as error:
                outcomes.append(error.errno)
            else:
                assert select.select([self.socket], [], [], 30)[0]
                outcomes.append(functions["receive_datagrams"](self.socket, udp, 2, Datagram))
        assert outcomes[0] == outcomes[1]
        return outcomes[0]
