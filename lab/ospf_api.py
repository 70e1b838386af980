"""An application on ospfd's OSPF API."""

import json
import socket
import sys
from pathlib import Path
from typing import Any, NamedTuple

from lab.frr import PROGRAMS, Frr
from lab.process import LabError

_AGENT = Path(__file__).with_name("ospf_api_agent.py")
_TIMEOUT = 30


class OpaqueLsa(NamedTuple):
    type: int
    opaque_type: int
    opaque_id: int
    origin: str
    body: bytes


class OspfApi:
    """`where` is an interface's address for LS type 9, and an area for LS type 10."""

    def __init__(self, ospfd: Frr) -> None:
        self._ospfd = ospfd
        self._socket = ospfd.host.folder / "ospf-api.sock"
        self._socket.unlink(missing_ok=True)
        # -B: no bytecode is to be written beside FRR's client.
        command = (sys.executable, "-I", "-B", _AGENT, PROGRAMS, self._socket)
        self.process = ospfd.host.spawn("ospf-api", *command)
        self.process.wait_until(self._answers)

    def originate(
        self, ls_type: int, opaque_type: int, opaque_id: int, body: bytes, where: str = "0.0.0.0"
    ) -> None:
        """Originate or replace an LSA."""
        self._call("originate", where, ls_type, opaque_type, opaque_id, body.hex())

    def delete(
        self, ls_type: int, opaque_type: int, opaque_id: int, where: str = "0.0.0.0"
    ) -> None:
        self._call("delete", where, ls_type, opaque_type, opaque_id)

    def lsas(self) -> set[OpaqueLsa]:
        """The live opaque LSAs that ospfd has reported, its own among them."""
        # The API reports a flush only when the LSA leaves the database, up to a minute later.
        live = {(lsa.type, lsa.id, lsa.origin) for lsa in self._ospfd.database()}
        return {
            OpaqueLsa(ls_type, ls_id >> 24, ls_id & 0xFFFFFF, origin, bytes.fromhex(body))
            for ls_type, ls_id, origin, body in self._call("lsas")
            if (ls_type, ls_id, origin) in live
        }

    def _answers(self) -> bool:
        try:
            self._call("lsas")
        except (FileNotFoundError, ConnectionError):
            return False
        return True

    def _call(self, *request: str | int) -> Any:
        with socket.socket(socket.AF_UNIX) as agent:
            agent.settimeout(_TIMEOUT)
            agent.connect(str(self._socket))
            agent.sendall(json.dumps(request).encode() + b"\n")
            with agent.makefile() as stream:
                reply = json.load(stream)
        if "error" in reply:
            raise LabError(f"the OSPF API refused to {request[0]}: {reply['error']}")
        return reply["result"]
