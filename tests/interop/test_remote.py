"""Remote neighbors (draft 4.7.1): across routers that know nothing of them, and over UDP."""

from itertools import pairwise
from pathlib import Path

import pytest

from lab import Capture, Daemon, Frr, wait_for
from tests import needs

APP = 7
POLL = 3
SECRET = "a test's key"
KEY_CHAIN = {"name": "site", "key": [{"secret": SECRET}]}


class Unprivileged(Daemon):
    def command(self, *arguments):
        return ["setpriv", "--bounding-set=-all", "--inh-caps=-all", *super().command(*arguments)]


def config(version, address, **neighbor):
    if not neighbor.get("insecure"):
        neighbor["key_chain"] = "site"
    timers = {"hello_interval": 1, "poll_interval": POLL, "retransmit_interval": 1}
    instance = {"version": version, "remote_neighbor": [{"address": address} | timers | neighbor]}
    return {"key_chain": [KEY_CHAIN], "instance": [instance]}


def publishing(daemon):
    daemon.publish(APP, "name", daemon.host.name.encode())
    return daemon


def status(daemon):
    [neighbor] = daemon.show("neighbors")
    return neighbor["state"], neighbor["underlay_reachable"]


def router_links(daemon, origin):
    rows = daemon.show("database", detail=True)
    return next(r["links"] for r in rows if (r["function"], r["origin"]) == ("router", origin))


def test_records_cross_three_hops_and_follow_the_path(lab, version):
    needs.frr()
    needs.program("nft", "tshark")
    a, r1, r2, b = lab.hosts("a", "r1", "r2", "b")
    first, middle, last = lab.link(a, r1), lab.link(r1, r2), lab.link(r2, b)
    family, ip = ("ipv4", "ip") if version == 2 else ("ipv6", "ipv6")
    address_a, address_b = getattr(first[a], family), getattr(last[b], family)
    # A's route outlasts the cut, so its polls reach the wire. B's comes from OSPF, and goes.
    a.ip(f"route add default via {getattr(first[r1], family)}")
    r1.forward()
    r2.forward()
    routers = [Frr.on(host, version) for host in (r1, r2, b)]
    capture = Capture(first[a])
    near = publishing(Daemon(a, config(version, address_b)))
    far = publishing(Daemon(b, config(version, address_a)))

    wait_for(lambda: near.values(APP) == far.values(APP) == {b"a", b"b"}, 60)
    assert status(near) == status(far) == ("Full", True)
    [link] = router_links(far, a.router_id)
    assert (link["type"], link["to"]) == ("point-to-point", b.router_id)
    # OSPFv3 has no Link Data, but an Interface ID, which no link of the host may have.
    assert link["data"] == (address_b if version == 2 else "128.0.0.0")
    assert not {lsa.type for router in routers for lsa in router.database()} & {10, 0xBFF0}
    events = near.subscribe(APP)
    assert events.take(2) == {("added", b"a"), ("added", b"b")}

    middle.cut()
    assert events.take() == {("unreachable", b"b")}
    sent = near.counters("sent")["hello"]
    wait_for(lambda: status(far) == ("Down", False) and far.values(APP) == {b"b"})
    assert status(near) == ("Down", True)
    wait_for(lambda: near.counters("sent")["hello"] >= sent + 2)
    capture.stop()

    middle.mend()
    assert events.take() == {("added", b"b")}
    wait_for(lambda: far.values(APP) == {b"a", b"b"})
    assert status(near) == status(far) == ("Full", True)

    ours = f"ospf && {ip}.src == {address_a} && !icmp && !icmpv6"
    fields = "frame.time_relative", "ospf.msg", "ospf.hello.active_neighbor", f"{ip}.dst"
    packets = capture.fields(*fields, where=ours)
    assert {destination for *_, destination in packets} == {address_b}
    hellos = [(float(time), listed) for time, type_, listed, _ in packets if type_ == "1"]
    gaps = [(listed, later - time) for (time, listed), (later, _) in pairwise(hellos)]
    assert min(gap for listed, gap in gaps if listed) < POLL - 1
    listed, gap = gaps[-1]
    assert not listed
    assert gap > POLL - 1


@pytest.mark.parametrize(("version", "family"), [(2, "ipv4"), (3, "ipv6"), (3, "ipv4")])
def test_udp_needs_no_capability_and_is_marked_flash(lab, version, family):
    needs.program("setpriv", "tshark")
    a, b = lab.hosts("a", "b")
    link = lab.link(a, b)
    capture = Capture(link[a])
    key = lab.folder / "key"
    key.write_text(SECRET)
    flags = ["--transport=udp", f"--ospf-version={version}", "--key-file", key]
    hub = link[a].ipv4 if family == "ipv4" else f"[{link[a].ipv6}]"
    accept = ["--accept", getattr(link[b], family), "--udp-port=4000"]
    near = publishing(Unprivileged(a, flags=[*flags, *accept]))
    far = publishing(Unprivileged(b, flags=[*flags, "--join", f"{hub}:4000"]))

    wait_for(lambda: near.values(APP) == far.values(APP) == {b"a", b"b"})
    for daemon in near, far:
        assert f"CapPrm:\t{0:016}" in Path(f"/proc/{daemon.process.pid}/status").read_text()
    marking = "ip.dsfield.dscp" if family == "ipv4" else "ipv6.tclass.dscp"
    packets = capture.fields("udp.port", marking, where="(udp || ospf) && !icmp && !icmpv6")
    assert set(packets) == {("4000,8989", "24"), ("8989,4000", "24")}


@pytest.mark.parametrize("insecure", [False, True], ids=["trailer", "checksum"])
def test_ospfv3_runs_over_ipv4(lab, insecure):
    needs.program("tshark")
    a, b = lab.hosts("a", "b")
    link = lab.link(a, b, ipv6=[])
    capture = Capture(link[a])
    near = publishing(Daemon(a, config(3, link[b].ipv4, insecure=insecure)))
    far = publishing(Daemon(b, config(3, link[a].ipv4, insecure=insecure)))

    wait_for(lambda: near.values(APP) == far.values(APP) == {b"a", b"b"})
    fields = "ip.proto", "ip.dsfield.dscp", "ip.ttl", "ospf.version"
    assert set(capture.fields(*fields, where="ospf && !icmp")) == {("89", "24", "255", "3")}
