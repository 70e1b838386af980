"""A changed configuration disturbs only what it changes."""

import pytest

from ospfgt._sim import Network
from tests.simulated import (
    chain,
    config,
    counter,
    full,
    lan_links,
    links,
    lsdb,
    publish,
    settle,
    speaker,
    states,
    story,
    values,
)


def test_f5_shorter_timers_apply_at_once(version):
    network = Network()
    slow = lan_links(hello_interval=600, dead_interval=2400)
    a, b = speaker(network, version, slow), speaker(network, version, slow)
    network.link(a, b)
    network.run(10)
    assert a.show("interfaces")[0]["state"] == "Waiting"
    for host in a, b:
        host.reload(config(version, lan_links()))
    assert network.run_until(lambda: full(a, b)) < 5
    b.kill()
    assert network.run_until(lambda: not states(a)) < 5


def test_the_same_configuration_changes_nothing(version):
    network, a, b = chain(version, 2)
    before = lsdb(b)
    a.reload(config(version))
    network.run(10)
    assert lsdb(b) == before


def test_cost_and_hostname_change_without_a_flap(version):
    network, a, b = chain(version, 2)
    a.reload(config(version, links(cost=5), top={"hostname": "renamed"}))
    network.run(1)
    assert [row["cost"] for row in a.show("topology")] == [0, 5]
    assert b.show("neighbors")[0]["hostname"] == "renamed"
    assert counter(b, "adjacencies_lost") == 0


def test_removing_one_interface_leaves_the_other_alone(version):
    network, a, b, c = chain(version, 3)
    b.reload(config(version, links("eth2")))
    network.run(0.1)
    assert not full(a, b)
    network.run(10)
    assert full(c, b) and counter(c, "adjacencies_lost") == 0


def test_records_follow_a_speaker_into_another_area(version):
    network, a, b = chain(version, 2)
    for number in range(1200):
        publish(a, str(number))
    network.run(2)
    for host in a, b:
        host.reload(config(version, links(area=3)))
    settle(network, a, b)
    assert [record.area for record in b.records(all=True)] == ["0.0.0.3"] * 1200


@pytest.mark.parametrize("change", [{"router_id": "10.9.9.9"}, {"prefix_lsas": "drop"}])
def test_a_new_identity_restarts_the_instance_and_keeps_records_and_subscribers(version, change):
    network, a, b = chain(version, 2)
    publish(a, "a")
    publish(b, "b")
    network.run(1)
    at_a, at_b = a.watch(), b.watch()
    a.reload(config(version, **change))
    settle(network, a, b)
    assert story(at_b)[2:] == [("removed", "withdrawn"), ("added", b"a")]
    assert sorted(story(at_a)[-2:]) == [("added", b"a"), ("added", b"b")]
    assert values(b, all=True) == [b"a", b"b"]
