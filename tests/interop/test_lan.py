"""A LAN with FRR, BIRD and two ospfgt speakers, of which one never stands for election."""

import pytest

from lab import Bird, Daemon, Frr, Port, wait_for
from tests import needs

APP = 7
NETWORK_LSA = {2: 2, 3: 0x2002}
KINDS = {"ospfgt": Daemon, "frr": Frr, "bird": Bird, "listener": Daemon}


def everything(speaker):
    relayed = speaker.database(rejected=True) if isinstance(speaker, Daemon) else set()
    return frozenset(speaker.database() | relayed)


def settle(speakers, version):
    """Wait until the first is DR and the second BDR, and all have one database."""
    dr, bdr, *others = speakers
    elected = dr.host.router_id, bdr.host.router_id
    roles = [(role, *elected) for role in ["DR", "Backup"] + ["DROther"] * len(others)]
    wait_for(lambda: [speaker.interface() for speaker in speakers] == roles)
    wait_for(lambda: all(s.is_full(dr.host, bdr.host) for s in others) and bdr.is_full(dr.host))
    network = NETWORK_LSA[version], dr.host.router_id
    wait_for(lambda: network in {(lsa.type, lsa.origin) for lsa in bdr.database()})
    wait_for(lambda: len(set(map(everything, speakers))) == 1)


@pytest.mark.parametrize(
    "ranking",
    [("ospfgt", "bird", "frr"), ("frr", "ospfgt", "bird"), ("bird", "frr", "ospfgt")],
    ids=["dr", "bdr", "neither"],
)
def test_databases_agree_before_and_after_the_dr_dies(lab, version, ranking):
    needs.frr()
    needs.bird()
    hosts = lab.hosts(*ranking, "listener")
    lan = lab.lan(*hosts)
    # An election goes by priority only among routers that come up together.
    for host in hosts:
        lan[host].down()
    instance_id = 0 if version == 2 else 192
    speakers = [
        KINDS[host.name].on(
            host, version, Port(lan[host], priority=priority), instance_id=instance_id
        )
        for host, priority in zip(hosts, (3, 2, 1, 0), strict=True)
    ]
    dr, *survivors = speakers
    publisher, listener = speakers[ranking.index("ospfgt")], speakers[-1]
    publisher.publish(APP, "before", b"before")
    for host in hosts:
        lan[host].up()

    settle(speakers, version)
    wait_for(lambda: listener.values(APP) == {b"before"})

    dr.kill()
    listener.publish(APP, "after", b"after", scope="as")
    settle(survivors, version)
    if publisher is dr:
        wait_for(lambda: listener.values(APP) == {b"after"})
        assert listener.values(APP, all=True) == {b"before", b"after"}
    else:
        wait_for(lambda: listener.values(APP) == publisher.values(APP) == {b"before", b"after"})
