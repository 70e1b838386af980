"""Links and addresses that come, go and change under a running daemon."""

import random

import pytest

from lab import Capture, Daemon, Port, wait_for
from tests import needs

APP = 7


def problem(speaker, topic):
    return " ".join(row["problem"] or "" for row in speaker.show(topic))


def test_links_that_come_late_and_come_again(lab, version):
    a, b = lab.hosts("a", "b")
    flags = ["--interface", "eth*", "--point-to-point", "--hello-interval", 1]
    publisher, reader = (Daemon(h, flags=[*flags, "--ospf-version", version]) for h in (a, b))
    subscriber = reader.subscribe(APP)
    publisher.publish(APP, "greeting", b"hello")
    assert problem(publisher, "interfaces") == "the host has no such link yet"

    for host in (a, b):
        host.sysctl("ipv6/conf/default/addr_gen_mode", 1)  # no link-local address
    for subnet in (1, 2):
        # Duplicate address detection spares the wait for an address that is not coming.
        link = lab.link(a, b, ipv4=[], ipv6=[], dad=True)
        wait_for(lambda: problem(publisher, "interfaces").startswith("it has no IPv"))
        for host in (a, b):
            ipv4, ipv6 = f"10.0.{subnet}.{host.number}/24", f"fe80::{subnet}:{host.number}/64 nodad"
            link[host].add_address(ipv4 if version == 2 else ipv6)
        assert subscriber.take() == {("added", b"hello")}

        link[a].down()
        assert subscriber.take() == {("unreachable", b"hello")}
        link[a].up()
        if version == 3:  # Linux drops link-local addresses with the link.
            link[a].add_address(f"fe80::{subnet}:1/64 nodad")
        assert subscriber.take() == {("added", b"hello")}

        link[a].delete()
        del b.interfaces[link[b].name]
        assert subscriber.take() == {("unreachable", b"hello")}
    assert "Traceback" not in publisher.log() + reader.log()


def test_a_link_local_address_that_is_tentative_and_then_replaced(lab):
    needs.program("nft", "tshark")
    a, b = lab.hosts("a", "b")
    lan = lab.lan(a, b, dad=True)
    # Detection goes on for as long as the test wants.
    lan[a].down()
    a.sysctl("ipv6/conf/eth1/dad_transmits", 1000)
    lan[a].up()
    publisher, reader = Daemon.on(a, 3), Daemon.on(b, 3, Port(lan[b], priority=0))
    wait_for(lambda: "link-local address is still tentative" in problem(publisher, "interfaces"))
    assert not publisher.counters("sent").total()

    lan[a].down()
    a.sysctl("ipv6/conf/eth1/dad_transmits", 1)
    lan[a].up()
    wait_for(lambda: publisher.is_full(b) and reader.is_full(a))

    old, new = lan[b].link_local, "fe80::beef"
    lan[b].add_address(f"{new}/64 nodad")
    lan[b].delete_address(f"{old}/64")
    wait_for(lambda: [row["address"] for row in publisher.show("neighbors")] == [new])
    # Without its multicast updates, only a retransmission brings the record.
    capture = Capture(lan[b])
    lan[b].lose(100, "ip6 daddr ff02::5 meta l4proto 89 @th,8,8 4")
    publisher.publish(APP, "greeting", b"hello")
    wait_for(lambda: reader.values(APP) == {b"hello"})
    updates = f"ospf.msg == 4 && ospf.srcrouter == {a.router_id}"
    assert set(capture.fields("ipv6.dst", where=updates)) == {("ff02::5",), (new,)}
    assert not publisher.counters("dropped")["send_failed"]


def test_the_mtu_is_followed(lab, version):
    a, b = lab.hosts("a", "b")
    link = lab.link(a, b)
    large, small = Daemon.on(a, version), Daemon.on(b, version)
    wait_for(lambda: large.is_full(b) and small.is_full(a))

    link[b].set_mtu(1400)
    wait_for(lambda: problem(small, "neighbors") == "MTU mismatch: ours is 1400, theirs is 1500")
    wait_for(lambda: problem(large, "neighbors") == "MTU mismatch: ours is 1500, theirs is 1400")
    assert small.counters("dropped")["mtu_mismatch"]
    assert not large.is_full(b)
    assert not small.is_full(a)

    link[a].set_mtu(1400)
    wait_for(lambda: large.is_full(b) and small.is_full(a))
    assert problem(large, "neighbors") == problem(small, "neighbors") == ""


@pytest.mark.parametrize(("version", "mtu"), [(2, 80), (3, 1280)])
def test_records_larger_than_the_mtu_arrive_in_fragments(lab, version, mtu):
    needs.program("tshark")
    a, b = lab.hosts("a", "b")
    capture = Capture(lab.link(a, b, mtu=mtu)[b])
    publisher = Daemon.on(a, version, max_lsa_size=65412)
    described, flooded, largest = map(random.Random(0).randbytes, (4000, 60_000, 65412 - 32))
    publisher.publish(APP, "described", described)
    subscriber = Daemon.on(b, version).subscribe(APP)
    assert subscriber.take() == {("added", described)}

    for value in (flooded, largest):
        publisher.publish(APP, str(len(value)), value)
        assert subscriber.take() == {("added", value)}
    fragments = "ip.flags.mf == 1 || ipv6.fraghdr.more == 1"
    marks = capture.fields(
        "ip.dsfield.dscp" if version == 2 else "ipv6.tclass.dscp", where=fragments
    )
    assert set(marks) == {("24",)}
