"""Records through FRR and BIRD, and their prefix LSAs through ospfgt."""

import pytest

from lab import Bird, Capture, Daemon, Frr, OpaqueLsa, OspfApi, wait_for
from tests import needs

APP = 7
EXTERNAL = {2: 5, 3: 0x4005}
PREFIX_TYPES = {2: {5}, 3: {0x4005, 0x2009}}
GTI_TYPES = {2: {10, 11}, 3: {0xBFF0, 0xDFF0}}


def boundary_router(peer, host, version, instance_id):
    """Start a peer that redistributes one prefix."""
    prefix = f"192.0.2.{host.number}/32" if version == 2 else f"2001:db8::{host.number}/128"
    if peer is Frr:
        needs.frr()
        host.ip(f"address add {prefix} dev lo")
        extra = "redistribute connected"
    else:
        needs.bird()
        extra = f"protocol static {{ ipv{4 if version == 2 else 6}; route {prefix} blackhole; }}"
    return peer.on(host, version, instance_id=instance_id, extra=extra)


def prefix_lsas(speaker, version):
    return {lsa for lsa in speaker.database() if lsa.type in PREFIX_TYPES[version]}


def types(lsas, origin):
    return {lsa.type for lsa in lsas if lsa.origin == origin.router_id}


@pytest.mark.parametrize(
    ("peer", "version", "instance_id"), [(Frr, 2, 0), (Frr, 3, 192), (Bird, 2, 64), (Bird, 3, 192)]
)
def test_records_cross_a_router(lab, peer, version, instance_id):
    a, middle, b = hosts = lab.hosts("a", "middle", "b")
    lab.link(a, middle)
    lab.link(middle, b)
    router = boundary_router(peer, middle, version, instance_id)
    routes = [host.routes() for host in hosts]
    publisher = Daemon.on(a, version, instance_id=instance_id)
    # With the default retransmit_interval, which is longer than a daemon waits to stop.
    flags = ["--interface", "eth1", "--point-to-point", "--hello-interval", 1]
    reader = Daemon(b, flags=[*flags, "--ospf-version", version, "--instance-id", instance_id])
    subscriber = reader.subscribe(APP)

    for scope in ("link", "area", "as"):
        publisher.publish(APP, scope, scope.encode(), scope=scope)
    records = [subscriber.next().record for _ in range(2)]
    assert sorted((r.scope, r.origin, r.tlvs) for r in records) == [
        ("area", a.router_id, [(1, b"area")]),
        ("as", a.router_id, [(1, b"as")]),
    ]
    assert types(router.database(), a) >= GTI_TYPES[version]

    for scope in ("area", "as"):
        publisher.publish(APP, scope, f"new {scope}".encode(), scope=scope)
    assert subscriber.take(2) == {("changed", b"new area"), ("changed", b"new as")}

    wait_for(lambda: types(reader.database(rejected=True), middle) == PREFIX_TYPES[version])
    wait_for(lambda: reader.database(rejected=True) == prefix_lsas(router, version))
    assert not prefix_lsas(reader, version)
    assert [host.routes() for host in hosts] == routes

    for scope in ("area", "as"):
        publisher.withdraw(APP, scope)
    assert subscriber.take(2) == {("withdrawn", b"new area"), ("withdrawn", b"new as")}
    assert not reader.values(APP, all=True)

    # The other way, and by SIGTERM. The router discards a flush that follows its LSA within a
    # second, so the daemon must send it again before it goes.
    subscriber = publisher.subscribe(APP + 1)
    for scope in ("as", "area"):
        reader.publish(APP + 1, scope, scope.encode(), scope=scope)
        assert subscriber.take() == {("added", scope.encode())}
    assert reader.terminate() == 0
    assert subscriber.take(2) == {("withdrawn", b"area"), ("withdrawn", b"as")}


def test_prefix_lsas_are_relayed_but_not_used(lab, version):
    a, middle, b = lab.hosts("a", "middle", "b")
    lab.link(a, middle)
    lab.link(middle, b)
    routes = middle.routes()
    frr, bird = boundary_router(Frr, a, version, 0), boundary_router(Bird, b, version, 0)
    speaker = Daemon.on(middle, version, instance_id=0)

    wait_for(lambda: types(bird.database(), a) >= PREFIX_TYPES[version])
    wait_for(lambda: types(frr.database(), b) >= PREFIX_TYPES[version])
    rejected = speaker.json("show", "database", "--rejected")
    assert {(row["origin"], row["type"]) for row in rejected} == {
        (host.router_id, ls_type) for host in (a, b) for ls_type in PREFIX_TYPES[version]
    }
    assert not {row["type"] for row in speaker.json("show", "database")} & PREFIX_TYPES[version]
    assert middle.routes() == routes


def test_dropped_prefix_lsas_stall_nothing(lab, version):
    needs.program("tshark")
    a, middle, b = lab.hosts("a", "middle", "b")
    capture = Capture(lab.link(a, middle)[a])
    lab.link(middle, b)
    frr, bird = boundary_router(Frr, a, version, 0), boundary_router(Bird, b, version, 0)
    wait_for(lambda: EXTERNAL[version] in types(frr.database(), a) & types(bird.database(), b))
    speaker = Daemon.on(middle, version, instance_id=0, prefix_lsas="drop")
    wait_for(lambda: speaker.is_full(a, b) and frr.is_full(middle) and bird.is_full(middle))

    a.ip("address add 198.51.100.1/32 dev lo")
    a.ip("address add 2001:db8:1::1/128 dev lo")
    external = f"(ospf.lsa == 5 || ospf.v3.lsa == 0x4005) && ospf.srcrouter == {middle.router_id}"
    wait_for(lambda: speaker.counters("events")["prefix_lsas_rejected"])
    sent = wait_for(lambda: capture.fields("ospf.msg", where=external))
    assert set(sent) == {("5",)}, "acknowledged, and never requested, described or flooded"

    speaker.publish(APP, "later", b"later", scope="as")
    wait_for(lambda: max(GTI_TYPES[version]) in types(bird.database(), middle))
    assert not speaker.database(rejected=True)
    assert not types(prefix_lsas(bird, version), a)
    assert not types(prefix_lsas(frr, version), b)


def test_records_to_and_from_the_ospf_api(lab):
    needs.ospf_api()
    a, b = lab.hosts("a", "b")
    link = lab.link(a, b)
    frr = Frr.on(a, 2)
    api = OspfApi(frr)
    speaker = Daemon.on(b, 2, instance_id=0)
    subscriber = speaker.subscribe(APP)
    wait_for(lambda: frr.is_full(b))
    # An Application TLV for application 7, with "hello" in sub-TLV 1.
    body = bytes.fromhex("0001 0010  0007 0000  0001 0005") + b"hello\0\0\0"
    scopes = {"link": (9, link[a].ipv4), "area": (10, "0.0.0.0"), "as": (11, "0.0.0.0")}

    for ls_type, where in scopes.values():
        api.originate(ls_type, 250, ls_type, body, where)
    records = [subscriber.next().record for _ in scopes]
    assert {r.scope: (r.origin, r.id, r.tlvs) for r in records} == {
        scope: (a.router_id, ls_type, [(1, b"hello")]) for scope, (ls_type, _) in scopes.items()
    }
    for ls_type, where in scopes.values():
        api.delete(ls_type, 250, ls_type, where)
    assert subscriber.take(3) == {("withdrawn", b"hello")}

    with speaker.client() as client:
        for scope in scopes:
            client.publish(APP, scope, [(1, b"hello")], scope=scope)
        ours = {
            OpaqueLsa(scopes[record.scope][0], 250, record.id, b.router_id, body)
            for record in client.records(APP)
        }
        assert len(ours) == 3
        wait_for(lambda: ours <= api.lsas())
    wait_for(lambda: not ours & api.lsas())
