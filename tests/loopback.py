"""Real speakers that need no privileges: they talk UDP on the loopback interface."""

import asyncio
import contextlib
import json
import os
import random
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import ClassVar

import ospfgt
from lab import wait_for


class Site:
    """A folder, and loopback addresses that no other test has."""

    _free: ClassVar = set(range(256))  # a module's fixture keeps its site while tests make theirs

    def __init__(self, stack):
        self._stack = stack
        # Not pytest's folder, whose name can be too long for a socket.
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gt-")))
        number = random.SystemRandom().choice(list(self._free))
        self._free.remove(number)
        stack.callback(self._free.add, number)
        self._network = f"127.{os.getpid() % 250 + 1}.{number}"

    def address(self, number):
        return f"{self._network}.{number}"

    def socket(self, number=1):
        return self.folder / f"{number}.sock"

    def key_file(self):
        file = self.folder / "site.key"
        file.touch(0o600)
        file.write_text("5e" * 32)
        return file

    def toml(self, number=1, *peers, top="", instance=""):
        neighbors = "".join(
            f'[[instance.remote_neighbor]]\naddress = "{self.address(peer)}"\ntransport = "udp"\n'
            "insecure = true\nhello_interval = 1\ndead_interval = 8\npoll_interval = 1\n"
            for peer in peers
        )
        return (
            f'router_id = "10.255.0.{number}"\nhostname = "host{number}"\n'
            f'socket = "{self.socket(number)}"\nstate_dir = "{self.folder / str(number)}"\n{top}\n'
            f'[[instance]]\nudp_address = "{self.address(number)}"\n{instance}\n{neighbors}'
        )

    def speaker(self, *arguments, **keywords):
        return ospfgt.Speaker(ospfgt.parse_config(self.toml(*arguments, **keywords)))

    def spawn(self, *arguments, number=1, **keywords):
        command = [sys.executable, "-m", "ospfgt", "--socket", self.socket(number), *arguments]
        process = self._stack.enter_context(subprocess.Popen(command, text=True, **keywords))
        self._stack.callback(process.kill)
        return process

    def daemon(self, number=1, *peers, stderr=None, **keywords):
        """`ospfgt run`, once it answers."""
        file = self.folder / f"{number}.toml"
        file.write_text(self.toml(number, *peers, **keywords))
        process = self.spawn("run", "--config", file, number=number, stderr=stderr)

        def answers():
            assert process.poll() is None
            with contextlib.suppress(ospfgt.DisconnectedError), ospfgt.Client(self.socket(number)):
                return True

        wait_for(answers)
        return process


class Lines:
    """The socket protocol, as a program in another language would speak it."""

    def __init__(self, path):
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.connect(str(path))
        self._file = self.socket.makefile("rb")
        self.greeting = self.read()

    def read(self):
        return json.loads(self._file.readline() or "null")

    def ask(self, request):
        self.socket.sendall(
            (request if isinstance(request, bytes) else json.dumps(request).encode()) + b"\n"
        )
        return self.read()

    def close(self):
        self._file.close()
        self.socket.close()


async def eventually(condition):
    """The first true value of an asynchronous condition."""
    async with asyncio.timeout(60):
        while not (value := await condition()):
            await asyncio.sleep(0.02)
    return value


async def next_events(events, count):
    async with asyncio.timeout(60):
        return [await anext(events) for _ in range(count)]
