"""A host: one network namespace, with a folder for its files."""

import ctypes
import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from lab.process import Argument, Process, run

if TYPE_CHECKING:
    from lab.link import Interface

_CLONE_NEWNET = 0x40000000


class Host:
    def __init__(self, name: str, number: int, namespace: str, folder: Path) -> None:
        self.name = name
        self.number = number
        self.namespace = namespace
        self.folder = folder
        self.router_id = f"10.255.0.{number}"
        self.interfaces: dict[str, Interface] = {}
        # What is entered here ends with the lab.
        self.resources = ExitStack()

        folder.mkdir()
        run("ip", "netns", "add", namespace)
        self.ip("link set lo up")
        # A new namespace inherits the machine's IPv4 settings, which differ between machines.
        self.sysctl("ipv4/ip_forward", 0)
        for scope in ("all", "default"):
            self.sysctl(f"ipv4/conf/{scope}/rp_filter", 0)
            self.sysctl(f"ipv6/conf/{scope}/accept_dad", 0)
            self.sysctl(f"ipv6/conf/{scope}/keep_addr_on_down", 1)

    def __repr__(self) -> str:
        return f"<Host {self.name}>"

    def command(self, *command: Argument) -> list[str]:
        """The command line that runs `command` here, in a mount namespace of its own."""
        return ["ip", "netns", "exec", self.namespace, *map(str, command)]

    def run(
        self, *command: Argument, stdin: str = "", check: bool = True
    ) -> subprocess.CompletedProcess[str]:
        return run(*self.command(*command), stdin=stdin, check=check)

    def spawn(self, name: str, *command: Argument) -> Process:
        """Start a process that logs to `name`.log in the host's folder."""
        process = Process(self.command(*command), self.folder / f"{name}.log")
        self.resources.callback(process.kill)
        return process

    @contextmanager
    def inside(self) -> Iterator[None]:
        """Move this thread into the host. A socket opened meanwhile stays there."""
        with (
            Path("/proc/thread-self/ns/net").open("rb") as home,
            Path("/run/netns", self.namespace).open("rb") as here,
        ):
            _enter(here)
            try:
                yield
            finally:
                _enter(home)

    def ip(self, arguments: str) -> str:
        """Run ip(8), as in `host.ip("route add default via 10.0.1.2")`."""
        return run("ip", "-netns", self.namespace, *arguments.split()).stdout

    def sysctl(self, name: str, value: int | str) -> None:
        with self.inside():
            Path("/proc/sys/net", name).write_text(str(value))

    def forward(self) -> None:
        self.sysctl("ipv4/ip_forward", 1)
        self.sysctl("ipv6/conf/all/forwarding", 1)

    def routes(self) -> set[str]:
        """The IPv4 and IPv6 routes of every table, as ip(8) prints them."""
        return {line.strip() for line in self.ip("-oneline route show table all").splitlines()}


def _enter(namespace: BinaryIO) -> None:
    # os.setns needs Python 3.12.
    if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), _CLONE_NEWNET):
        code = ctypes.get_errno()
        raise OSError(code, os.strerror(code), namespace.name)
