"""The fields of a *.clab.yml file that can be honoured. Any other is refused by name."""

import re
from collections.abc import Hashable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
import yaml
from msgspec import Meta, Struct

from lab.process import LabError
from ospfgt._text import decode_text

T = TypeVar("T")
Name = Annotated[str, Meta(pattern=r"^[a-zA-Z0-9][a-zA-Z0-9._-]*\Z", max_length=63)]

NODE_NAME = "__clabNodeName__"
# containerlab would replace each of these, so to pass one on would change the file's meaning.
_SUBSTITUTION = re.compile(rf"\$[\w{{$]+}}?|{{{{|(?!{NODE_NAME})__(?:clab|git)\w+__")


class Section(Struct, forbid_unknown_fields=True, rename="kebab"):
    pass


class Settings(Section):
    """Of a node, a group, a kind, or the defaults."""

    kind: str = ""
    group: str = ""
    image: str = ""
    cmd: str = ""
    binds: list[str] = []
    exec: list[str] = []
    env: dict[Annotated[str, Meta(pattern="^[^=-][^=]*$")], str | bool | int | float] = {}
    sysctls: dict[str, str | int] = {}
    # These two mean nothing without a container engine.
    image_pull_policy: str = ""
    labels: dict[str, Any] = {}


class LinkSection(Section):
    endpoints: tuple[str, str]
    mtu: Annotated[int, Meta(ge=68, le=65535)] = 9500


class TopologySection(Section):
    # Their items are converted one by one, so that an error can name the item.
    nodes: Annotated[dict[str, Any], Meta(min_length=1, max_length=250)]
    defaults: Any = None
    kinds: dict[str, Any] = {}
    groups: dict[str, Any] = {}
    links: list[Any] = []


class Document(Section):
    name: Name
    topology: TopologySection


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise LabError(f"line {key.start_mark.line + 1}: {key.value!r} is given twice")
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)

    def construct_scalar(self, node: yaml.ScalarNode | yaml.MappingNode) -> Any:
        text = super().construct_scalar(node)
        if found := _SUBSTITUTION.search(str(text)):
            line = node.start_mark.line + 1
            raise LabError(f"line {line}: the substitution {found[0]!r} is not supported")
        return text


def read_document(file: Path) -> Document:
    try:
        value = yaml.load(decode_text(file.read_bytes()), _Loader)
    except OSError as error:
        raise LabError(f"cannot read the file: {error.strerror}") from None
    except (ValueError, RecursionError, yaml.YAMLError) as error:
        raise LabError(f"not valid YAML: {' '.join(str(error).split())}") from None
    return convert(value, Document, "the file")


def convert(value: object, kind: type[T], where: str) -> T:
    try:
        return msgspec.convert({} if value is None else value, kind)
    except msgspec.ValidationError as error:
        text = re.sub("Object contains unknown field (`.*?`)", r"\1 is not supported", str(error))
        raise LabError(f"{where}: {text.replace('`$.', '`')}") from None
