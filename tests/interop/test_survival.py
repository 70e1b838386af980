"""Short forms of `make soak` and of the survival benchmark."""

import pytest

from lab import Daemon, wait_for
from lab.bench.transit import Bench
from lab.soak import Soak
from tests import needs


def test_no_kept_record_is_lost_and_no_withdrawn_one_stays(lab, version):
    needs.program("nft")
    soak = Soak(lab, version, seed=version)
    for number in range(40):
        soak.step(number)
    assert soak.finish() > 20
    assert soak.done["kill"] and soak.done["cut"]


def test_f14_a_burst_and_an_export_do_not_cost_the_adjacency(lab, version):
    a, b = lab.hosts("a", "b")
    lab.link(a, b)
    near, far = Daemon.on(a, version), Daemon.on(b, version)
    wait_for(lambda: near.is_full(b))
    with near.client() as client:
        client.publish_many(7, {str(n): [(1, n.to_bytes(96))] for n in range(10_000)})
        assert len(near.show("database", detail=True)) > 10_000
        wait_for(lambda: near.show("neighbors")[0]["retransmissions"] == 0, 90)
        wait_for(lambda: near.database() == far.database())
    assert near.counters("events")["adjacencies_lost"] == 0


@pytest.mark.parametrize("version", [2])
def test_the_benchmarks_neighbors_get_every_lsa(lab, version):
    bench = Bench(lab, "ospfgt", version)
    bench.flood(1000)
    bench.fetch_seconds()
    assert [len(neighbor.received) for neighbor in bench.neighbors] == [0, 1000, 1000]
