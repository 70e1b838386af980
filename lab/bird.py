"""BIRD 2."""

import re
from collections.abc import Sequence
from ipaddress import IPv4Address
from pathlib import Path

from lab.peer import (
    MAX_AGE,
    RETRANSMIT_INTERVAL,
    InterfaceStatus,
    Lsa,
    Neighbor,
    Peer,
    Port,
    rfc_word,
)
from lab.process import run

_NEIGHBOR = re.compile(r"^([\d.]+)\s+\d+\s+(\S+)/(\S+)", re.MULTILINE)
_LSA = re.compile(r"^ ([0-9a-f]{4}) +([\d.]+) +([\d.]+) +([0-9a-f]{8}) +(\d+) ", re.MULTILINE)
_FIELD = re.compile(r"^\t(.+?): (\S+)", re.MULTILINE)


class Bird(Peer):
    @staticmethod
    def usual_config(
        router_id: str, version: int, ports: Sequence[Port], instance_id: int, extra: str
    ) -> str:
        """`extra` goes at the top level. The routes of protocols there are redistributed."""
        areas = dict.fromkeys(port.area for port in ports)
        # Any export makes BIRD a boundary router, which it refuses to be in a stub area.
        export = "none" if all(port.stub for port in ports) else "all"
        lines = [
            f"router id {router_id};",
            "log stderr all;",
            "protocol device {}",
            f"protocol ospf v{version} {{",
            "debug { states, events };",
            f"instance id {instance_id};",
            f"{'ipv4' if version == 2 else 'ipv6'} {{ export {export}; }};",
            *(_area(area, [port for port in ports if port.area == area]) for area in areas),
            "}",
            extra,
        ]
        return "\n".join(lines) + "\n"

    def start(self) -> None:
        file = self._socket.with_suffix(".conf")
        file.write_text(self.config)
        self._socket.unlink(missing_ok=True)
        self.process = self.host.spawn(file.stem, "bird", "-f", "-c", file, "-s", self._socket)
        self.process.wait_until(
            lambda: run("birdc", "-s", self._socket, "show status", check=False).returncode == 0
        )

    def birdc(self, command: str) -> str:
        return run("birdc", "-s", self._socket, command).stdout

    def neighbors(self) -> dict[str, Neighbor]:
        return {
            router_id: Neighbor(rfc_word(state), rfc_word(role))
            for router_id, state, role in _NEIGHBOR.findall(self.birdc("show ospf neighbors"))
        }

    def interface(self, name: str = "eth1") -> InterfaceStatus:
        fields = dict(_FIELD.findall(self.birdc(f'show ospf interface "{name}"')))
        return InterfaceStatus(
            rfc_word(fields.get("State", "Down")),
            fields.get("Designated router (ID)", "0.0.0.0"),
            fields.get("Backup designated router (ID)", "0.0.0.0"),
        )

    def database(self) -> set[Lsa]:
        return {
            Lsa(int(ls_type, 16), int(IPv4Address(ls_id)), origin, int(sequence, 16))
            for ls_type, ls_id, origin, sequence, age in _LSA.findall(self.birdc("show ospf lsadb"))
            if int(age) < MAX_AGE
        }

    @property
    def _socket(self) -> Path:
        return self.host.folder / f"bird-v{self.version}.sock"


def _area(area: str, ports: list[Port]) -> str:
    stub = "yes" if any(port.stub for port in ports) else "no"
    return "\n".join([f"area {area} {{", f"stub {stub};", *map(_interface, ports), "};"])


def _interface(port: Port) -> str:
    return f"""\
interface "{port.interface.name}" {{
    type {"broadcast" if port.broadcast else "ptp"};
    priority {port.priority};
    hello {port.hello};
    dead {port.dead};
    wait {port.dead};
    retransmit {RETRANSMIT_INTERVAL};
    {port.extra}
}};"""
