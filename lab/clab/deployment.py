"""A topology that is up. Any process can find it again by its name."""

import itertools
import shlex
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

from lab.clab import container
from lab.clab.document import Name, convert
from lab.clab.topology import Cable, Endpoint, Node, Topology
from lab.host import Host
from lab.janitor import Janitor
from lab.process import LabError, Process
from ospfgt._text import suggestion

_FOLDER = Path("/run/ospfgt-lab")
# No node's name can begin with an underscore.
_MANAGEMENT = "_management"
_MANAGEMENT_MTU = 1500
# containerlab's defaults. The gateway is number 1.
_MANAGEMENT_NETWORKS = (("172.20.20.", 24), ("3fff:172:20:20::", 64))


class Deployment:
    def __init__(self, name: str) -> None:
        self.name: str = convert(name, Name, f"the name {name!r}")
        self.folder = _FOLDER / self.name
        # The nodes' network namespaces, which only the process that called `up` knows.
        self.hosts: dict[str, Host] = {}
        # See Lab for why no two interfaces share an index.
        self._indexes = itertools.count(100)

    def up(self, topology: Topology) -> Janitor:
        """In containerlab's order: processes, then links, then `exec`. All of it or none.

        The lab ends with this process, unless the janitor is dismissed.
        """
        try:
            self.folder.mkdir(parents=True)
        except FileExistsError:
            raise LabError(f"the lab {self.name} is already up; take it down first") from None
        janitor = self._janitor([_MANAGEMENT, *(node.name for node in topology.nodes)])
        try:
            self._make_hosts(topology.nodes)
            self._start(topology.nodes)
            for cable in topology.links:
                self._plug(cable)
            for node in topology.nodes:
                for command in node.exec:
                    self._exec(node, command)
            for node in topology.nodes:
                self._init(node.name)
        except BaseException:
            janitor.sweep()
            raise
        return janitor

    def down(self) -> None:
        """End every process with SIGKILL, as containerlab does, and remove all that `up` made."""
        self._janitor(folder.name for folder in self.folder.glob("*")).sweep()

    def command(self, node: str, command: Sequence[str]) -> list[str]:
        """The command line that runs `command` in a node."""
        if not self.folder.exists():
            raise LabError(f"the lab {self.name} is not up")
        nodes = sorted(log.parent.name for log in self.folder.glob("*/cmd.log"))
        if node not in nodes:
            raise LabError(f"the lab {self.name} has no node {node!r}{suggestion(node, nodes)}")
        return container.enter_command(self._init(node), command)

    def log(self, node: str) -> str:
        """What a node's `cmd` has printed."""
        return (self.folder / node / "cmd.log").read_text(errors="replace")

    def _namespace(self, node: str) -> str:
        return f"lab:{self.name}:{node}"

    def _janitor(self, nodes: Iterable[str]) -> Janitor:
        janitor = Janitor(self.folder)
        for node in nodes:
            janitor.adopt(self._namespace(node))
        return janitor

    def _init(self, node: str) -> int:
        if init := container.find_init(self._namespace(node)):
            return init
        raise LabError(f"{node} has stopped:\n{self.log(node)}")

    def _make_hosts(self, nodes: list[Node]) -> None:
        switch = self._add_host(_MANAGEMENT, 1)
        switch.ip("link add bridge0 up type bridge mcast_snooping 0")
        for prefix, length in _MANAGEMENT_NETWORKS:
            switch.ip(f"address add {prefix}1/{length} dev bridge0")
        for number, node in enumerate(nodes, 2):
            host, port = self._add_host(node.name, number), f"port{number}"
            ends = [Endpoint(node.name, "eth0"), Endpoint(_MANAGEMENT, port)]
            self._plug(Cable(ends, _MANAGEMENT_MTU))
            switch.ip(f"link set {port} master bridge0")
            for prefix, length in _MANAGEMENT_NETWORKS:
                host.ip(f"address add {prefix}{number}/{length} dev eth0")
                host.ip(f"route add default via {prefix}1")
            # As in a container, the links to come get their IPv6 addresses only after a while.
            host.sysctl("ipv6/conf/default/accept_dad", 1)
            for name, value in node.sysctls.items():
                try:
                    host.sysctl(name, value)
                except OSError as error:
                    raise LabError(f"{node.name}: sysctl net/{name}: {error.strerror}") from None

    def _add_host(self, name: str, number: int) -> Host:
        self.hosts[name] = Host(name, number, self._namespace(name), self.folder / name)
        return self.hosts[name]

    def _start(self, nodes: list[Node]) -> None:
        hosts = [self.hosts[node.name] for node in nodes]
        names = "127.0.0.1 localhost\n::1 localhost\n" + "".join(
            f"{prefix}{host.number} {host.name} clab-{self.name}-{host.name}\n"
            for prefix, _ in _MANAGEMENT_NETWORKS
            for host in hosts
        )
        processes = []
        for node, host in zip(nodes, hosts, strict=True):
            root = host.folder / "root"
            root.mkdir()
            processes.append(host.spawn("cmd", *container.start_command(node, root, names)))
        for process, host in zip(processes, hosts, strict=True):
            try:
                process.wait_until(partial(container.find_init, host.namespace))
            except LabError as error:
                raise LabError(f"{host.name}: {error}") from None

    def _plug(self, cable: Cable) -> None:
        near, far = (
            f"name {end.interface} index {next(self._indexes)} mtu {cable.mtu}"
            for end in cable.ends
        )
        a, b = (self.hosts[end.node] for end in cable.ends)
        a.ip(f"link add {near} type veth peer {far} netns {b.namespace}")
        for end in cable.ends:
            self.hosts[end.node].ip(f"link set dev {end.interface} up")

    def _exec(self, node: Node, command: list[str]) -> None:
        # Into a file: a pipe would stay open for as long as any daemon that the command starts.
        log = self.folder / node.name / "exec.log"
        process = Process(["setsid", *self.command(node.name, command)], log)
        if status := process.wait():
            raise LabError(
                f"{node.name}: `{shlex.join(command)}` exited with {status}:\n{process.log()}"
            )
