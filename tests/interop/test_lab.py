"""The lab itself, without ospfgt: the other interop tests rely on what it reports."""

import socket
import subprocess
import sys
from pathlib import Path

import pytest

from lab import (
    Bird,
    Capture,
    Frr,
    Lab,
    LabError,
    Lsa,
    OpaqueLsa,
    OspfApi,
    Port,
    wait_for,
)
from tests import needs


@pytest.fixture
def peers():
    needs.frr()
    needs.bird()


def test_frr_and_bird_report_one_database(lab, peers, version):
    a, b = lab.hosts("a", "b")
    lab.link(a, b)
    instance_id = 0 if version == 2 else 192
    frr = Frr.on(a, version, instance_id=instance_id, extra="default-information originate always")
    bird = Bird.on(b, version, instance_id=instance_id)

    wait_for(lambda: frr.is_full(b) and bird.is_full(a))
    assert frr.neighbors() == {b.router_id: ("Full", "Point-to-point")}
    assert bird.neighbors() == {a.router_id: ("Full", "Point-to-point")}
    assert frr.interface() == bird.interface() == ("Point-to-point", "0.0.0.0", "0.0.0.0")

    types = {1, 5} if version == 2 else {0x2001, 0x4005, 0x0008, 0x2009}
    wait_for(lambda: {lsa.type for lsa in frr.database()} == types)
    wait_for(lambda: frr.database() == bird.database())


def test_frr_and_bird_report_one_election(lab, peers, version):
    a, b = lab.hosts("a", "b")
    lan = lab.lan(a, b)
    frr = Frr.on(a, version, Port(lan[a], area="0.0.0.1", stub=True))
    bird = Bird.on(b, version, Port(lan[b], area="0.0.0.1", stub=True, priority=0))

    wait_for(lambda: frr.neighbors() == {b.router_id: ("Full", "DROther")})
    wait_for(lambda: bird.neighbors() == {a.router_id: ("Full", "DR")})
    assert frr.interface() == ("DR", a.router_id, "0.0.0.0")
    assert bird.interface() == ("DROther", a.router_id, "0.0.0.0")


def test_opaque_lsas_from_the_ospf_api_reach_bird(lab, peers):
    needs.ospf_api()
    a, b = lab.hosts("a", "b")
    link = lab.link(a, b)
    frr, bird = Frr.on(a, 2), Bird.on(b, 2)
    api = OspfApi(frr)
    wait_for(lambda: frr.is_full(b))

    scopes = {9: link[a].ipv4, 10: "0.0.0.0", 11: "0.0.0.0"}
    for ls_type, where in scopes.items():
        api.originate(ls_type, 250, 7, b"data", where)
    lsas = {Lsa(ls_type, 250 << 24 | 7, a.router_id, 0x80000001) for ls_type in scopes}
    wait_for(lambda: lsas <= bird.database() & frr.database())
    reported = {OpaqueLsa(ls_type, 250, 7, a.router_id, b"data") for ls_type in scopes}
    wait_for(lambda: api.lsas() == reported)

    for ls_type, where in scopes.items():
        api.delete(ls_type, 250, 7, where)
    wait_for(lambda: not lsas & (bird.database() | frr.database()))
    assert not api.lsas()


@pytest.mark.parametrize("peer", [Frr, Bird])
def test_a_refused_configuration_fails_at_once(lab, peers, peer, version):
    a, b = lab.hosts("a", "b")
    lab.link(a, b)
    with pytest.raises(LabError, match=r"nonsense|syntax error"):
        peer.on(a, version, extra="nonsense")


def test_a_cut_link_drops_what_a_capture_still_sees(lab):
    needs.program("nft", "tshark")
    a, b = lab.hosts("a", "b")
    link = lab.link(a, b)
    capture = Capture(link[a])
    with a.inside():
        sender = socket.socket(type=socket.SOCK_DGRAM)
    with b.inside():
        receiver = socket.socket(type=socket.SOCK_DGRAM)

    with sender, receiver:
        receiver.settimeout(10)
        receiver.bind((link[b].ipv4, 4000))
        link.cut()
        sender.sendto(b"lost", receiver.getsockname())
        link.mend()
        sender.sendto(b"delivered", receiver.getsockname())
        assert receiver.recv(100) == b"delivered"

    link[a].down()
    assert capture.fields("udp.length", where="udp") == [("12",), ("17",)]


def test_a_timeout_names_the_condition_and_its_last_value():
    with pytest.raises(TimeoutError, match=r"lambda: set\(\) - \{1\}.*last value was set\(\)"):
        wait_for(lambda: set() - {1}, timeout=0)


def test_nothing_is_left_after_a_failure(peers):
    needs.namespaces()
    with pytest.raises(ZeroDivisionError), Lab() as lab:
        host = lab.host("a")
        frr = Frr.on(host, 2)
        raise ZeroDivisionError
    assert not leftovers(lab.folder, host.namespace, frr.process.pid)


def test_nothing_is_left_when_the_owner_is_killed(peers):
    needs.namespaces()
    script = """if True:
        from lab import Frr, Lab
        with Lab() as lab:
            host = lab.host("a")
            print(lab.folder, host.namespace, Frr.on(host, 2).process.pid, flush=True)
            input()
    """
    with subprocess.Popen(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[2],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as owner:
        folder, namespace, pid = owner.stdout.readline().split()
        assert len(leftovers(folder, namespace, pid)) == 3
        owner.kill()
    wait_for(lambda: not leftovers(folder, namespace, pid))


def leftovers(folder, namespace, pid):
    # A process that is dead but not yet reaped has no namespace.
    paths = [Path(folder), Path("/run/netns", namespace), Path(f"/proc/{pid}/ns/net")]
    return [path for path in paths if path.exists()]
