"""Where the socket and the state are, unless the configuration says."""

import contextlib
import os
from pathlib import Path

_SYSTEM_SOCKET = Path("/run/ospfgt/ospfgt.sock")
_SYSTEM_STATE = Path("/var/lib/ospfgt")


def _xdg(variable: str) -> Path | None:
    value = os.environ.get(variable, "")
    return Path(value) if value.startswith("/") else None


def default_state_dir() -> Path:
    if os.geteuid() == 0:
        return _SYSTEM_STATE
    return (_xdg("XDG_STATE_HOME") or Path.home() / ".local/state") / "ospfgt"


def default_socket() -> Path:
    """Where a speaker listens."""
    if given := os.environ.get("OSPFGT_SOCKET"):
        return Path(given)
    if os.geteuid() == 0:
        return _SYSTEM_SOCKET
    runtime = _xdg("XDG_RUNTIME_DIR")
    return (runtime / "ospfgt" if runtime else default_state_dir()) / "ospfgt.sock"


def find_socket() -> Path:
    """Where a client looks: at the user's own speaker if there is one, or else the system's."""
    own = default_socket()
    if os.environ.get("OSPFGT_SOCKET") or not _SYSTEM_SOCKET.parent.exists():
        return own
    with contextlib.suppress(PermissionError):  # `su` leaves the former user's folders set
        if own.exists():
            return own
    return _SYSTEM_SOCKET
