"""ospfgt itself, run as a user runs it."""

import json
import socket
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from lab.host import Host
from lab.process import Argument

if TYPE_CHECKING:
    import ospfgt

Config = str | Mapping[str, object]


class Daemon:
    """Runs from `config`, TOML text or its dict, or else from the `flags` of `ospfgt run`.

    `config` gets `socket`, `state_dir` and the host's router ID added. With `set_router_id=False`
    the choice of one is left to the daemon.
    """

    def __init__(
        self,
        host: Host,
        config: Config | None = None,
        *,
        flags: Sequence[Argument] = (),
        set_router_id: bool = True,
        name: str = "ospfgt",
    ) -> None:
        self.host = host
        self.socket = host.folder / f"{name}.sock"
        self.state_dir = host.folder / f"{name}.state"
        self.config_file = host.folder / f"{name}.toml"
        self._name = name
        self._set_router_id = set_router_id
        if config is None:
            self._flags = [*flags, "--state-dir", self.state_dir]
        else:
            self._flags = [*flags, "--config", self.config_file]
            self.configure(config)
        self.start()

    def configure(self, config: Config) -> None:
        """Write the configuration file, for the next start or reload."""
        added = {"socket": str(self.socket), "state_dir": str(self.state_dir)}
        if self._set_router_id:
            added["router_id"] = self.host.router_id
        text = config if isinstance(config, str) else _toml(config)
        self.config_file.write_text(_toml(added) + text)

    def start(self) -> None:
        self.process = self.host.spawn(self._name, *self.command("run", *self._flags))
        self.process.wait_until(self._answers)

    def kill(self) -> None:
        self.process.kill()

    def terminate(self) -> int:
        return self.process.terminate()

    def log(self) -> str:
        return self.process.log()

    def command(self, *arguments: Argument) -> list[Argument]:
        return [sys.executable, "-m", "ospfgt", "--socket", self.socket, *arguments]

    def cli(self, *arguments: Argument, check: bool = True) -> subprocess.CompletedProcess[str]:
        return self.host.run(*self.command(*arguments), check=check)

    def json(self, *arguments: Argument) -> Any:
        return json.loads(self.cli(*arguments, "--json").stdout)

    def client(self) -> "ospfgt.Client":
        """A connection, which is cheaper to poll than the command line."""
        # A lab of FRR and BIRD alone does not depend on the package.
        import ospfgt

        return ospfgt.Client(self.socket)

    def _answers(self) -> bool:
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(str(self.socket)) == 0


def _toml(table: Mapping[str, object]) -> str:
    return "".join(f"{key} = {_toml_value(value)}\n" for key, value in table.items())


def _toml_value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(_toml(value).splitlines()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    # JSON's strings, numbers and booleans are also TOML's.
    return json.dumps(value)
