"""Reading *.clab.yml files."""

from pathlib import Path

import pytest

from lab import LabError
from lab.clab import read_topology

HEAD = """\
name: t
topology:
  defaults: {kind: linux, image: ospfgt}
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "t.clab.yml").write_text(text, encoding)
        return read_topology(tmp_path)

    return read


def test_a_node_inherits_from_its_group_its_kind_and_the_defaults(read, tmp_path):
    for file in "general", "a.conf":
        (tmp_path / file).touch()
    a, b = read("""
        name: t
        topology:
          defaults:
            kind: linux
            image: registry.example:5000/frrouting/frr:10.5.1
            env: {A: defaults, B: defaults, C: defaults, D: defaults}
            binds: [general:/etc/x/file, .:/etc/x:ro]
            exec: [echo defaults]
          kinds:
            linux: {env: {B: kind, C: kind, D: kind}, exec: [echo kind]}
          groups:
            g: {env: {C: group, D: group}, cmd: "echo 'two words'", exec: [echo group]}
          nodes:
            a:
              group: g
              env: {D: true}
              binds: [__clabNodeName__.conf:/etc/x/file:ro]
              exec: [echo __clabNodeName__]
            b:
    """).nodes

    assert a.env == {"A": "defaults", "B": "kind", "C": "group", "D": "true"}
    assert a.cmd == ["echo", "two words"]
    assert [word for _, word in a.exec] == ["defaults", "kind", "group", "a"]
    assert a.binds == [
        (tmp_path, Path("/etc/x"), "ro"),
        (tmp_path / "a.conf", Path("/etc/x/file"), "ro"),
    ]
    assert b.binds[1] == (tmp_path / "general", Path("/etc/x/file"), "rw")
    assert "frrinit.sh start" in b.cmd[-1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(read, encoding):
    text = HEAD + "  nodes: {a: {cmd: echo é}}\n"
    assert read(text.replace("\n", "\r\n"), encoding) == read(text)


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("  nodes: {a: {ports: ['80:80']}}", "node a: `ports` is not supported"),
        ("  nodes: {a: }\nmgmt: {mtu: 1500}", "`mgmt` is not supported"),
        ("  nodes: {a: }\n  kinds: {linux: {user: me}}", "kind linux: `user` is not supported"),
        ("  nodes: {a: {kind: bridge}}", "node a: the kind 'bridge' is not supported"),
        ("  nodes: {a: {image: nginx}}", "node a: the image 'nginx' is not supported"),
        ("  nodes: {a: {cmd: 'echo ${USER}'}}", "line 4: the substitution '${USER}'"),
        ("  nodes: {a: {binds: [__clabDir__:/x]}}", "the substitution '__clabDir__'"),
        ("  nodes: {a: {binds: [absent:/x]}}", "absent does not exist"),
        ("  nodes: {a: {binds: ['.:/x:z']}}", "the bind '.:/x:z' is not SOURCE:/TARGET"),
        ("  nodes: {a: {sysctls: {vm.swappiness: 1}}}", "the sysctl 'vm.swappiness'"),
        ("  nodes: {a: {env: {'A=B': c}}}", "node a: "),
        ('  nodes: {a: {cmd: "echo \'"}}', "No closing quotation"),
        ("  nodes: {a: {exec: [' ']}}", "node a: a command is empty"),
        ("  nodes: {a: {cmd: ip\xa0link}}", "has a no-break space"),
        ("  nodes: {a: {exec: date}}", "node a: Expected `array`, got `str` - at `exec`"),
        ("  nodes: {../a: }", "the node name '../a'"),
        ("  nodes: {}", "topology.nodes"),
        ("  nodes:\n    a:\n    a:", "line 6: 'a' is given twice"),
        ("  nodes: [", "not valid YAML"),
        ("  nodes: {a: }\n  links: [{type: macvlan}]", "link 1: `type` is not supported"),
        ("  nodes: {a: }\n  links: [endpoints: [a:e1, b:e1]]", "'b:e1' names no node"),
        ("  nodes: {a: }\n  links: [endpoints: [a:e1, a:e1]]", "'a:e1' is in use"),
        ("  nodes: {a: }\n  links: [endpoints: [a:e1, a:eth0]]", "'a:eth0' is in use"),
        ("  nodes: {a: }\n  links: [endpoints: [a:e1, a]]", "'a' is not NODE:INTERFACE"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(read, rest, message):
    with pytest.raises(LabError) as error:
        read(HEAD + rest)
    assert "t.clab.yml: " in str(error.value)
    assert message in str(error.value)


def test_a_folder_must_hold_one_topology(tmp_path):
    with pytest.raises(LabError, match="has 0 "):
        read_topology(tmp_path)
    with pytest.raises(LabError, match="cannot read the file"):
        read_topology(tmp_path / "absent.clab.yml")
