"""Packet captures, decoded by tshark."""

import errno
import socket
import struct

from lab.link import Interface
from lab.process import LabError, run

_ETH_P_ALL = 3
_SOL_PACKET = 263
_PACKET_STATISTICS = 6
_SO_RCVBUFFORCE = 33
_SO_TIMESTAMP = 29
_BUFFER_SIZE = 64 * 2**20
_LONGEST_FRAME = 2**17
_TIMEVAL = struct.Struct("ll")
_PCAP_HEADER = struct.pack("IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, _LONGEST_FRAME, 1)


class Capture:
    """Every frame that an interface sends or receives from now on.

    The frames wait in a packet socket until they are asked for. Unlike a capturing process,
    that misses none while it starts and holds none back when it is read.
    """

    def __init__(self, interface: Interface) -> None:
        self.file = interface.host.folder / f"{interface.name}.pcap"
        self.file.write_bytes(_PCAP_HEADER)
        with interface.host.inside():
            self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        interface.host.resources.enter_context(self._socket)
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_SIZE)
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, True)
        self._socket.bind((interface.name, _ETH_P_ALL))
        self._stopped = False

    def stop(self) -> None:
        self.save()
        self._socket.close()
        self._stopped = True

    def tshark(self, *options: str) -> str:
        """What tshark prints for the frames so far."""
        self.save()
        return run("tshark", "-n", "-r", self.file, *options).stdout

    def fields(self, *names: str, where: str = "ospf") -> list[tuple[str, ...]]:
        """One row for each frame that passes the display filter `where`."""
        output = self.tshark("-Y", where, "-T", "fields", *(f"-e{name}" for name in names))
        return [tuple(line.split("\t")) for line in output.splitlines()]

    def save(self) -> None:
        if self._stopped:
            return
        with self.file.open("ab") as pcap:
            while record := self._next_record():
                pcap.write(record)
        statistics = self._socket.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8)
        _, dropped = struct.unpack("II", statistics)
        if dropped:
            raise LabError(f"{self.file.name} misses {dropped} frames: read it more often")

    def _next_record(self) -> bytes:
        try:
            frame, [(_, _, time)], _, _ = self._socket.recvmsg(
                _LONGEST_FRAME, socket.CMSG_SPACE(_TIMEVAL.size)
            )
        except BlockingIOError:
            return b""
        except OSError as error:
            if error.errno != errno.ENETDOWN:
                raise
            # An interface that goes down is reported once, ahead of the frames that wait.
            return self._next_record()
        return struct.pack("IIII", *_TIMEVAL.unpack(time), len(frame), len(frame)) + frame
