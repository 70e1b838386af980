"""A topology file, checked, with each node's inherited settings worked out."""

import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from lab.clab.document import (
    NODE_NAME,
    LinkSection,
    Name,
    Settings,
    TopologySection,
    convert,
    read_document,
)
from lab.frr import PROGRAMS
from lab.process import LabError
from ospfgt._text import suggestion

# The images whose programs the machine has, and what each runs when it is given no `cmd`.
_IMAGES = {
    "ospfgt": "sleep infinity",
    "frr": f"sh -c '{PROGRAMS}/frrinit.sh start && exec sleep infinity'",
}


class Bind(NamedTuple):
    source: Path
    target: Path
    mode: str


class Endpoint(NamedTuple):
    node: str
    interface: str


class Cable(NamedTuple):
    ends: list[Endpoint]
    mtu: int


@dataclass(frozen=True)
class Node:
    name: str
    cmd: list[str]
    exec: list[list[str]]
    binds: list[Bind]
    env: dict[str, str]
    sysctls: dict[str, str | int]


@dataclass(frozen=True)
class Topology:
    name: str
    nodes: list[Node]
    links: list[Cable]


def read_topology(path: Path) -> Topology:
    """Read a *.clab.yml file, or the only one in a folder."""
    with _file(path) as file:
        document = read_document(file)
        section = document.topology
        nodes = [_node(name, section, file.parent) for name in section.nodes]
        return Topology(document.name, nodes, _cables(section))


def read_name(path: Path) -> str:
    """Only the name, which is enough to find a lab whose nodes have since been edited."""
    with _file(path) as file:
        return read_document(file).name


@contextmanager
def _file(path: Path) -> Iterator[Path]:
    files = sorted(path.glob("*.clab.y*ml")) if path.is_dir() else [path]
    if len(files) != 1:
        raise LabError(f"{path} has {len(files)} *.clab.yml files; name one")
    try:
        yield files[0]
    except LabError as error:
        raise LabError(f"{files[0]}: {error}") from None


def _layers(name: str, section: TopologySection) -> list[Settings]:
    """The settings that apply to a node, the most general first."""
    own = convert(section.nodes[name], Settings, f"node {name}")
    defaults = convert(section.defaults, Settings, "defaults")
    linux = convert(section.kinds.get("linux"), Settings, "kind linux")
    group_name = own.group or linux.group or defaults.group
    group = convert(section.groups.get(group_name), Settings, f"group {group_name}")
    kind = own.kind or group.kind or defaults.kind
    if kind != "linux":
        raise LabError(f"node {name}: the kind {kind!r} is not supported; give `kind: linux`")
    return [defaults, linux, group, own]


def _node(name: str, section: TopologySection, folder: Path) -> Node:
    convert(name, Name, f"the node name {name!r}")
    layers = _layers(name, section)
    image = next((layer.image for layer in reversed(layers) if layer.image), "")
    usual_cmd = _IMAGES.get(re.split("[:@]", image.rpartition("/")[2])[0])
    if not usual_cmd:
        known = " or ".join(_IMAGES)
        raise LabError(f"node {name}: the image {image!r} is not supported; give {known}")
    cmd = next((layer.cmd for layer in reversed(layers) if layer.cmd), usual_cmd)
    lines = [line.replace(NODE_NAME, name) for layer in layers for line in layer.exec]
    binds = [text.replace(NODE_NAME, name) for layer in layers for text in layer.binds]
    try:
        by_target = {bind.target: bind for bind in (_bind(text, folder) for text in binds)}
        return Node(
            name,
            _words(cmd),
            [_words(line) for line in lines],
            # A folder is mounted before whatever goes inside it.
            [by_target[target] for target in sorted(by_target)],
            {key: _text(value) for layer in layers for key, value in layer.env.items()},
            {_sysctl(key): value for layer in layers for key, value in layer.sysctls.items()},
        )
    except LabError as error:
        raise LabError(f"node {name}: {error}") from None


def _words(command: str) -> list[str]:
    if "\N{NO-BREAK SPACE}" in command:
        raise LabError(f"the command {command!r} has a no-break space; type an ordinary one")
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise LabError(f"the command {command!r}: {error}") from None
    if not words:
        raise LabError("a command is empty")
    return words


def _text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _sysctl(name: str) -> str:
    """The path under /proc/sys/net. Most other settings are the whole machine's."""
    if not re.fullmatch(r"net(\.[\w-]+)+", name):
        raise LabError(f"the sysctl {name!r} is not supported; only those under net are")
    return name.removeprefix("net.").replace(".", "/")


def _bind(text: str, folder: Path) -> Bind:
    parts = re.fullmatch("([^:]+):(/[^:]+)(?::(ro|rw))?", text)
    if not parts:
        raise LabError(f"the bind {text!r} is not SOURCE:/TARGET, with or without :ro or :rw")
    source = (folder / Path(parts[1]).expanduser()).resolve()
    if not source.exists():
        raise LabError(f"the bind {text!r}: {source} does not exist")
    return Bind(source, Path(parts[2]), parts[3] or "rw")


def _cables(section: TopologySection) -> list[Cable]:
    taken = {Endpoint(node, name) for node in section.nodes for name in ("lo", "eth0")}
    cables = []
    for number, item in enumerate(section.links, 1):
        link = convert(item, LinkSection, f"link {number}")
        cables.append(Cable([], link.mtu))
        for text in link.endpoints:
            where = f"link {number}: {text!r}"
            if not re.fullmatch(r"[^:]+:[\w.-]{1,15}", text, re.ASCII):
                raise LabError(
                    f"{where} is not NODE:INTERFACE, with 1 to 15 characters after the colon"
                )
            end = Endpoint(*text.split(":"))
            if end.node not in section.nodes:
                raise LabError(f"{where} names no node{suggestion(end.node, section.nodes)}")
            if end in taken:
                raise LabError(f"{where} is in use, by another link or for management")
            taken.add(end)
            cables[-1].ends.append(end)
    return cables
