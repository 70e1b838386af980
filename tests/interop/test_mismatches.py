"""What `show` says when a real peer's settings differ from ours."""

import pytest

from lab import Bird, Daemon, Frr, Port, wait_for
from tests import needs


@pytest.mark.parametrize("peer", [Frr, Bird])
def test_each_mismatch_is_shown_with_both_values(lab, peer, version):
    needs.frr() if peer is Frr else needs.bird()
    a, b = lab.hosts("a", "b")
    timers, area, mtu = (lab.link(a, b, names=[name] * 2) for name in ("timers", "area", "mtu"))
    mask = lab.link(a, b, names=["mask"] * 2, ipv4=["10.0.4.1/24", "10.0.4.2/25"])
    mtu[a].set_mtu(1400)
    theirs = Port(timers[b], hello=2, dead=9), Port(area[b], area="0.0.0.1"), Port(mtu[b])
    peer.on(b, version, *theirs, Port(mask[b], type="broadcast"))
    ours = Port(timers[a]), Port(area[a]), Port(mtu[a])
    speaker = Daemon.on(a, version, *ours, Port(mask[a], type="broadcast"), instance_id=0)
    expected = {
        "timers": "hello interval mismatch: ours is 1 s, theirs is 2 s; "
        "dead interval mismatch: ours is 4 s, theirs is 9 s",
        "area": "area mismatch: ours is 0.0.0.0, theirs is 0.0.0.1",
        "mtu": "MTU mismatch: ours is 1400, theirs is 1500",
    }
    if version == 2:
        expected["mask"] = "mask mismatch: ours is 255.255.255.0, theirs is 255.255.255.128"

    def problems(rows, key):
        return {row[key]: row["problem"] for row in rows if row[key] in expected}

    wait_for(lambda: problems(speaker.show("neighbors"), "interface") == expected)
    neighbors = speaker.json("show", "neighbors")
    assert problems(neighbors, "interface") == expected
    assert {row["router_id"] for row in neighbors} == {b.router_id}
    states = {row["interface"]: row["state"] for row in neighbors if row["interface"] in expected}
    assert states == dict.fromkeys(expected, "Down") | {"mtu": "ExStart"}
    assert problems(speaker.json("show", "interfaces"), "name") == expected
    for topic in ("neighbors", "interfaces"):
        text = speaker.cli("show", topic).stdout
        assert [problem for problem in expected.values() if problem not in text] == []
        assert "-> " in text, "recent transitions"
