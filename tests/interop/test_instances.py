"""Instances that share a daemon, a host or a link."""

import re

from lab import Daemon, Frr, Port, wait_for
from tests import needs

APP = 7


def exchanges(speaker):
    """How often each neighbor has begun the database exchange."""
    rows = speaker.show("neighbors")
    return [[step["to"] for step in row["transitions"]].count("ExStart") for row in rows]


def test_instances_of_one_daemon_on_one_link_keep_apart(lab):
    instances = {"red": (2, 64), "green": (2, 65), "blue": (3, 192), "grey": (3, 193)}
    link = lab.link(*lab.hosts("a", "b"))

    def start(end):
        tables = [
            Daemon.usual_instance(version, Port(end), name=name, instance_id=instance_id)
            for name, (version, instance_id) in instances.items()
        ]
        return Daemon(end.host, {"instance": tables})

    publisher, reader = map(start, link.ends.values())
    for name in instances:
        publisher.publish(APP, "name", name.encode(), instance=name)

    wait_for(lambda: len(reader.values(APP)) == len(instances))
    for name in instances:
        assert reader.values(APP, instance=name, all=True) == {name.encode()}
        assert reader.counters("dropped", instance=name)["other_instance"]
    assert exchanges(publisher) == exchanges(reader) == [1] * len(instances)


def test_a_routing_instance_on_the_same_hosts_and_link(lab, version):
    """On a broadcast link, so that each daemon also gets the other's unicast packets."""
    needs.frr()
    a, b = lab.hosts("a", "b")
    lan = lab.lan(a, b)
    prefix = "192.0.2.2" if version == 2 else "2001:db8::2"
    b.ip(f"address add {prefix} dev lo")
    # The two elections have opposite results.
    routers = [
        Frr.on(host, version, Port(lan[host], priority=priority), extra="redistribute connected")
        for host, priority in ((a, 1), (b, 0))
    ]
    speakers = [
        Daemon.on(host, version, Port(lan[host], priority=priority))
        for host, priority in ((a, 0), (b, 1))
    ]
    speakers[0].publish(APP, "greeting", b"hello")

    wait_for(lambda: speakers[1].values(APP) == {b"hello"})
    wait_for(lambda: any(route.startswith(f"{prefix} ") for route in a.routes()))
    assert {router.interface().designated_router for router in routers} == {a.router_id}
    assert {speaker.interface().designated_router for speaker in speakers} == {b.router_id}
    for speaker in speakers:
        assert exchanges(speaker) == [1]
        assert speaker.counters("dropped")["other_instance"]
        assert not speaker.database(rejected=True)
        assert speaker.terminate() == 0

    assert routers[0].is_full(b)
    assert routers[1].is_full(a)
    for router in routers:
        assert not re.search(r"Full ?->", router.process.log()), "the adjacency never fell"
        assert not {lsa.type for lsa in router.database()} & {10, 0xBFF0}
