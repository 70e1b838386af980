"""Commands that run to their end, and processes that stay."""

import shlex
import signal
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path

from lab.wait import wait_for

Argument = str | int | Path

_TIMEOUT = 60


class LabError(Exception):
    """A command or a process of the lab has failed."""


def run(
    *command: Argument, stdin: str = "", check: bool = True
) -> subprocess.CompletedProcess[str]:
    words = [str(word) for word in command]
    result = subprocess.run(words, input=stdin, capture_output=True, text=True, timeout=_TIMEOUT)
    if check and result.returncode:
        raise LabError(
            f"`{shlex.join(words)}` exited with {result.returncode}:\n"
            f"{result.stdout}{result.stderr}"
        )
    return result


class Process:
    """A child whose output is appended to a log file."""

    def __init__(self, command: Sequence[Argument], log_file: Path) -> None:
        self._log_file = log_file
        with log_file.open("ab") as log:
            self._child = subprocess.Popen(
                [str(word) for word in command], stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        self.pid = self._child.pid

    @property
    def running(self) -> bool:
        return self._child.poll() is None

    def log(self) -> str:
        return self._log_file.read_text(errors="replace")

    def wait_until(self, ready: Callable[[], object]) -> None:
        """Wait for `ready`, but fail at once if the process exits first."""
        name = self._log_file.stem
        wait_for(lambda: not self.running or ready(), what=f"{name} to be ready")
        if not self.running:
            raise LabError(f"{name} exited with {self._child.returncode}:\n{self.log()}")

    def wait(self) -> int:
        """Wait for the process to end, and return its exit status."""
        return self._child.wait(_TIMEOUT)

    def send_signal(self, number: signal.Signals) -> None:
        self._child.send_signal(number)

    def terminate(self) -> int:
        self._child.terminate()
        return self.wait()

    def kill(self) -> None:
        self._child.kill()
        self.wait()
