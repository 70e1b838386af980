"""Which of the host's links are used, and how their changes are followed."""

from ipaddress import ip_address

import pytest
from msgspec.structs import replace

from ospfgt._sim import Network
from ospfgt._wire.ospf.lsa import Scope
from ospfgt._wire.ospf.values import PacketType
from tests.scripted import Peer, own_lsas, with_peer
from tests.simulated import (
    chain,
    config,
    counter,
    full,
    lan_links,
    links,
    packets,
    publish,
    speaker,
    states,
    story,
    values,
)


def rows(host, column):
    return {row["name"]: row[column] for row in host.show("interfaces") if row["mtu"]}


def change(network, host, **fields):
    network.segments[0].change(host, replace(host.links[1], **fields))
    network.run(0.2)


def test_an_entry_that_names_a_link_beats_an_earlier_pattern(version):
    network = Network()
    a = speaker(network, version, links("eth*", cost=1), links("e*", cost=2), links("eth2", cost=3))
    for _ in range(2):
        network.link(a)
    assert rows(a, "cost") == {"eth1": 1, "eth2": 3}


@pytest.mark.parametrize(("entry", "used"), [("*", []), ("lo", ["lo"]), ("eth1", [])])
def test_a_loopback_is_used_only_by_name(version, entry, used):
    network = Network()
    a = speaker(network, version, links(entry))
    network.link(a)
    change(network, a, name="lo", loopback=True)
    assert list(rows(a, "state")) == used


def test_a_renamed_link_is_a_new_interface(version):
    network, a, peer = with_peer(version)
    change(network, a, name="eth9")
    network.run(2)
    assert list(rows(a, "state")) == ["eth9"]
    assert full(a, peer) and len(own_lsas(a, "router")[0]["links"]) == 1


def test_a_link_that_has_a_remote_neighbors_name_is_left_alone(version):
    address = "198.18.0.9" if version == 2 else "2001:db8::9"
    network = Network()
    remote = [{"address": address, "insecure": True}]
    a = speaker(network, version, links("*"), remote_neighbor=remote)
    network.link(a)
    change(network, a, name=address)
    assert rows(a, "type") == {address: "remote"}


def test_each_obstacle_is_logged_once_and_so_is_coming_up(version):
    network, a, _ = with_peer(version)
    a.log.clear()
    for up in False, False, True, True:
        change(network, a, up=up)
    address = rows(a, "address")["eth1"]
    assert [line for line in a.log if line.startswith("eth1")] == [
        "eth1 waits: the link is down",
        f"eth1 is up, at {address}",
    ]


def test_9_3_a_link_that_goes_down_forgets_its_election(version):
    network, a, _ = chain(version, 2, lan_links())
    change(network, a, up=False)
    change(network, a, up=True)
    network.segments[0].cut = True
    change(network, a, up=False)
    network.segments[0].log = []
    change(network, a, up=True)
    assert (rows(a, "state"), rows(a, "dr"), rows(a, "bdr")) == (
        {"eth1": "Waiting"},
        {"eth1": None},
        {"eth1": None},
    )
    assert len(packets(network.segments[0], PacketType.HELLO, a)) == 1


def with_address(link, version, text):
    return link.addresses[version - 2]._replace(address=ip_address(text).packed)


def test_the_address_in_use_is_kept_when_another_is_added(version):
    network, a, _ = with_peer(version)
    before = rows(a, "address")
    another = with_address(a.links[1], version, "10.0.1.99" if version == 2 else "fe80::99")
    change(network, a, addresses=(another, *a.links[1].addresses))
    assert (rows(a, "address"), counter(a, "adjacencies_lost")) == (before, 0)


def test_a_new_address_is_announced_at_once_and_restarts_only_ospfv2(version):
    network, a, b = chain(version, 2, links(hello_interval=10, dead_interval=40))
    address = "10.0.1.99" if version == 2 else "fe80::99"
    change(network, a, addresses=(with_address(a.links[1], version, address),))
    assert b.show("neighbors")[0]["address"] == address
    assert counter(a, "adjacencies_lost") == (version == 2)
    assert all(ip_address(address).packed.hex() in row["hex"] for row in own_lsas(a, "link"))


def test_v3_a_global_address_does_not_serve():
    network, a, _ = with_peer(3)
    change(network, a, addresses=(with_address(a.links[1], 3, "2001:db8::99"),))
    assert rows(a, "problem") == {"eth1": "it has no IPv6 link-local address"}


@pytest.mark.parametrize(
    ("entry", "column", "value"),
    [(lan_links(), "type", "broadcast"), (links(area=1), "area", "0.0.0.1")],
)
def test_a_new_type_or_area_starts_the_interface_anew(version, entry, column, value):
    network, a, b = chain(version, 2)
    a.reload(config(version, entry, links("spare")))
    network.run(0.01)
    assert rows(a, column) == {"eth1": value}
    assert "Full" not in [*states(a).values(), *states(b).values()]


def test_an_area_that_becomes_a_stub_starts_anew(version):
    network, a, b = chain(version, 2, links(area=1))
    for host in a, b:
        host.reload(config(version, links(area=1), area=[{"id": 1, "stub": True}]))
    network.run(2)
    assert full(a, b) and counter(a, "adjacencies_lost") == 1
    assert [row["reachable"] for row in a.show("topology")] == [True, True]


def test_a_new_priority_counts_at_once(version):
    network, _, b = chain(version, 2, lan_links())
    b.reload(config(version, lan_links(priority=0)))
    assert rows(b, "state") == {"eth1": "DROther"}
    network.run(1)
    assert own_lsas(b, "network") == []


def test_a_1_only_the_dr_and_the_backup_join_all_d_routers(version):
    network = Network()
    a = speaker(network, version, lan_links())
    network.link(a)
    groups = ["224.0.0.5", "224.0.0.6"] if version == 2 else ["ff02::5", "ff02::6"]
    for up, seconds, joined in (True, 0, 1), (True, 5, 2), (False, 0, 0):
        change(network, a, up=up)
        network.run(seconds)
        assert a.instance.groups() == {(1, ip_address(group).packed) for group in groups[:joined]}
        assert a.instance.regrouped
        a.instance.regrouped = False


def test_link_scope_does_not_follow_a_cable_to_another_link(version):
    network, a, old = with_peer(version)
    publish(a, "ours", scope="link")
    old.flood(old.record(1, b"theirs", scope=Scope.LINK))
    network.run(1)
    events = a.watch(all=True)
    old.alive = False
    change(network, a, up=False)
    new = Peer(network, version)
    network.segments[0].attach(new)
    change(network, a, up=True)
    network.run_until(lambda: full(a, new))
    origins = {key[-4:] for key in new.described if new.wire.kind(key).scope is Scope.LINK}
    assert origins == {ip_address(a.router_id).packed}
    assert story(events)[-1] == ("removed", "unreachable")
    assert values(a, all=True) == [b"ours"]
