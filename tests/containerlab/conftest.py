import contextlib
import secrets

import pytest

from lab.clab import Deployment, read_topology
from tests import needs

_LOG_LINES = 40


@pytest.fixture
def name():
    """A name for a lab, so that a test never meets a copy that somebody has brought up."""
    needs.namespaces()
    needs.program("nsenter", "pivot_root", "setsid")
    return f"test-{secrets.token_hex(4)}"


@pytest.fixture
def deploy(name):
    """Brings a lab up until the test ends. pytest shows the end of each log with a failure."""

    def print_logs(lab):
        for file in sorted(lab.folder.glob("*/*.log")):
            lines = file.read_text(errors="replace").splitlines()[-_LOG_LINES:]
            print(f"--- {file.parent.name}/{file.name}", *lines, sep="\n")

    def up(path):
        lab = Deployment(name)
        janitor = lab.up(read_topology(path))
        for host in lab.hosts.values():
            stack.enter_context(host.resources)
        stack.callback(janitor.sweep)
        stack.callback(print_logs, lab)
        return lab

    with contextlib.ExitStack() as stack:
        yield up
