"""`python -m lab`, as a user runs it."""

import json
import socket
import sys
from pathlib import Path

import pytest

from lab import wait_for
from lab.clab import Deployment
from lab.process import run
from tests.containerlab.walkthrough import LABS

PAIR = """
name: pair
topology:
  defaults: {kind: linux, image: ospfgt}
  nodes:
    a:
      env: {GREETING: two words}
      sysctls: {net.ipv4.ip_default_ttl: 33}
      binds: [given:/etc/frr/frr.conf:ro, shared:/srv/shared]
      exec:
        - ip address add 10.0.0.1/24 dev eth1
        - sh -c "sleep infinity &"
    b:
      cmd: sh -c "echo started; exec python3 -m http.server 80"
      exec: [ip address add 10.0.0.2/24 dev eth1]
  links:
    - endpoints: [a:eth1, b:eth1]
    - {endpoints: [a:eth2, b:eth2], mtu: 1400}
"""


@pytest.fixture
def cli(name, tmp_path, monkeypatch):
    def cli(verb, *arguments, text=PAIR, **options):
        (tmp_path / "pair.clab.yml").write_text(text)
        return run(
            sys.executable, "-m", "lab", verb, "--name", name, tmp_path, *arguments, **options
        )

    (tmp_path / "given").write_text("from the machine")
    (tmp_path / "shared").mkdir()
    monkeypatch.chdir(LABS.parent)
    yield cli
    Deployment(name).down()


def namespaces(name):
    return [path.name for path in Path("/run/netns").glob(f"*{name}*")]


def test_up_enter_and_down(cli, name, tmp_path):
    def inside(node, script, check=True):
        return run(*Deployment(name).command(node, ["sh", "-c", script]), check=check)

    hostname = socket.gethostname()
    assert "is up: a, b" in cli("up").stdout
    assert "already up" in cli("up", check=False).stderr

    assert cli("enter", "a", "printenv", "-0", "GREETING").stdout == "two words\0"
    shell = cli("enter", "b", stdin="hostname; exit 7", check=False)
    assert (shell.stdout, shell.returncode) == ("b\n", 7)
    assert "no node 'c'" in cli("enter", "c", check=False).stderr

    links = json.loads(inside("a", "ip -json link").stdout)
    mtus = {link["ifname"]: link["mtu"] for link in links if link["ifname"].startswith("eth")}
    assert mtus == {"eth0": 1500, "eth1": 9500, "eth2": 1400}
    assert inside("a", "cat /proc/sys/net/ipv4/ip_default_ttl").stdout == "33\n"
    assert "via 172.20.20.1 dev eth0" in inside("a", "ip route show default").stdout
    wait_for(lambda: inside("a", "curl -sf http://10.0.0.2/", check=False).returncode == 0)
    assert inside("a", "curl -4sf http://b/etc/hostname").stdout == "b\n"
    assert Deployment(name).log("b").startswith("started\n")

    private = [Path(folder, name) for folder in ("/etc/frr", "/etc", "/run", "/var/lib", "/usr")]
    for file in private:
        inside("a", f"touch {file}")
        assert inside("b", f"test -e {file}", check=False).returncode == 1
        assert not file.exists()
    assert socket.gethostname() == hostname
    assert "http.server" not in inside("a", "ps ax").stdout

    assert inside("a", "cat /etc/frr/frr.conf").stdout == "from the machine"
    assert "Read-only" in inside("a", "echo >/etc/frr/frr.conf", check=False).stderr
    inside("a", "echo from a >/srv/shared/note")
    assert (tmp_path / "shared/note").read_text() == "from a\n"

    pids = [
        pid for each in namespaces(name) for pid in run("ip", "netns", "pids", each).stdout.split()
    ]
    assert len(pids) >= 5
    assert "is down" in cli("down", text=PAIR.replace("    b:", "    renamed:")).stdout
    assert not namespaces(name)
    wait_for(lambda: not any(map(is_alive, pids)))
    assert (tmp_path / "shared/note").exists()
    assert "was not up" in cli("down").stdout
    assert "is not up" in cli("enter", "a", check=False).stderr


def is_alive(pid):
    return run("ps", "-o", "state=", "-p", pid, check=False).stdout.strip() not in ("", "Z")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("10.0.0.2/24 dev eth1", "10.0.0.2/24 dev eth9", 'Cannot find device "eth9"'),
        ("ip_default_ttl", "no_such_setting", "a: sysctl net/ipv4/no_such_setting"),
        ("given:/etc/frr/frr.conf", "given:/usr", "Error: a: "),
        ("env:", "ports:", "node a: `ports` is not supported"),
    ],
)
def test_a_lab_that_fails_leaves_nothing(cli, name, old, new, message):
    result = cli("up", text=PAIR.replace(old, new), check=False)

    assert result.returncode == 1
    assert message in result.stderr
    assert "Traceback" not in result.stderr
    assert not namespaces(name)
    assert not Deployment(name).folder.exists()
