"""What stands in for a container: namespaces, and a root made of this machine's programs."""

import shlex
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from lab.clab.topology import Node
from lab.process import Argument, run

_PROJECT = Path(__file__).resolve().parents[2]
_SYSTEM = ("/usr", "/etc", "/bin", "/sbin", "/lib", "/lib64")
_PATH = f"{Path(sys.executable).parent}:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
_NAMESPACES = ("--mount", "--uts", "--ipc", "--pid")
# The machine's own settings for these must not reach a node.
_EMPTIED = ("/etc/frr", "/etc/ospfgt")
_MACHINE = "/.machine"
_READY = ".ready"


def start_command(node: Node, root: Path, hosts: str) -> list[Argument]:
    """The command that runs a node. `root` is an empty folder, and `hosts` its /etc/hosts."""
    env = {"PATH": _PATH, "HOME": "/root", "HOSTNAME": node.name, **node.env}
    script = [
        "set -e",
        *(shlex.join(map(str, step)) for step in [*_make_root(root), *_furnish(node)]),
        f"printf %s {shlex.quote(hosts)} >/etc/hosts",
        "hostname >/etc/hostname",
        "echo service integrated-vtysh-config >/etc/frr/vtysh.conf",
        *(shlex.join(map(str, step)) for step in _bind(node)),
        # A shell stays as process 1, to reap orphans as the image's init does.
        f"""exec sh -c 'touch /{_READY}; "$@"; exit' init "$@" """,
    ]
    return [
        *("setsid", "env", "-i", *(f"{key}={value}" for key, value in env.items())),
        *("unshare", *_NAMESPACES, "--kill-child"),
        *("sh", "-c", "\n".join(script), node.name, *node.cmd),
    ]


def find_init(namespace: str) -> int | None:
    """Process 1 of the node that runs in a network namespace, once its files are in place."""
    for pid in run("ip", "netns", "pids", namespace, check=False).stdout.split():
        try:
            status = Path("/proc", pid, "status").read_text()
            numbers = status.partition("NSpid:")[2].partition("\n")[0].split()
            if numbers[-1:] == ["1"] and Path("/proc", pid, "root", _READY).exists():
                return int(pid)
        except OSError:
            continue  # it has just ended
    return None


def enter_command(init: int, command: Sequence[str]) -> list[str]:
    """The command that runs `command` beside a node's process 1, and with its environment."""
    env = Path(f"/proc/{init}/environ").read_text().split("\0")[:-1]
    return ["nsenter", f"--target={init}", "--net", *_NAMESPACES, "env", "-i", *env, *command]


def _make_root(root: Path) -> Iterator[Sequence[Argument]]:
    """Each folder of the machine is under an overlay, which keeps a node's changes in memory."""
    yield "mount", "-t", "tmpfs", "-o", "mode=755", "root", root
    yield "cd", root
    python = [Path(sys.prefix), Path(sys.base_prefix), _PROJECT]
    shown: list[Path] = []
    for folder in sorted({*map(Path, _SYSTEM), *python, *(path.resolve() for path in python)}):
        if not folder.exists() or any(map(folder.is_relative_to, shown)):
            continue
        shown.append(folder)
        here = Path(f".{folder}")
        if folder.is_symlink():
            yield "mkdir", "-p", here.parent
            yield "ln", "-s", folder.resolve(), here
            continue
        upper, work = f".changes/{len(shown)}", f".changes/{len(shown)}.work"
        yield "mkdir", "-p", here, upper, work
        options = f"lowerdir={folder},upperdir={upper},workdir={work}"
        yield "mount", "-t", "overlay", "-o", options, "overlay", here
    yield "mkdir", "-p", "dev", "proc", "sys", f".{_MACHINE}"
    yield "mount", "--rbind", "/dev", "dev"
    yield "mount", "-t", "proc", "proc", "proc"
    yield "mount", "-t", "sysfs", "-o", "ro", "sysfs", "sys"
    # From here on no symbolic link can lead to a file of the machine.
    yield "pivot_root", ".", f".{_MACHINE}"
    yield "cd", "/"


def _furnish(node: Node) -> Iterator[Sequence[Argument]]:
    yield "hostname", node.name
    yield "mount", "-t", "tmpfs", "shm", "/dev/shm"
    yield "rm", "-rf", *_EMPTIED, "/etc/hosts", "/etc/hostname", "/etc/resolv.conf"
    yield "mkdir", "-p", *_EMPTIED, "/root", "/run", "/tmp", "/var/lib", "/var/log", "/var/tmp"
    yield "chmod", "1777", "/tmp", "/var/tmp"
    yield "ln", "-s", "/run", "/var/run"


def _bind(node: Node) -> Iterator[Sequence[Argument]]:
    for source, target, mode in node.binds:
        if source.is_dir():
            yield "mkdir", "-p", target
        else:
            yield "mkdir", "-p", target.parent
            yield "sh", "-c", 'test -e "$0" || touch "$0"', target
        yield "mount", "--bind", "-o", mode, f"{_MACHINE}{source}", target
    yield "umount", "--lazy", _MACHINE
