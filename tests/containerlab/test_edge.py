"""The edge lab: its walk-through with Debian's clients, while the core is watched."""

import json
import os
import signal

from lab import Capture, Interface, frr_json
from lab.clab.container import find_init
from lab.process import run
from tests import needs
from tests.containerlab.walkthrough import LABS, Step, perform, walk_through

ROUTERS = {f"r{number}": f"10.255.0.{number}" for number in range(1, 5)}
CORE_LINKS = [("r1", "eth1"), ("r2", "eth2"), ("r3", "eth1")]  # one in each area
HUBS = {"10.0.1.2", "10.0.2.2"}
HOSTS = {"10.1.1.2", "10.1.2.2", "10.2.1.2", "10.2.2.2"}
ROUTER_LSA, SUMMARY_LSA = 1, 3
DIG = "dig @127.0.0.1 -p 8653 web.service.gt.internal"


def test_services_come_and_go_over_a_core_that_holds_none_of_them(deploy):
    needs.frr()
    needs.program("curl", "dig", "haproxy", "jq", "prometheus", "promtool", "tshark")
    lab = deploy(LABS / "edge")
    captures = [Capture(Interface(lab.hosts[node], name, False)) for node, name in CORE_LINKS]

    walk_through(lab, LABS / "edge")

    for router in ROUTERS:
        listing = run(*lab.command(router, ["vtysh", "-c", "show ip ospf database json"])).stdout
        database = frr_json.database_v2(json.loads(listing))
        assert {lsa.type for lsa in database} == {ROUTER_LSA, SUMMARY_LSA}
        assert {lsa.origin for lsa in database} <= set(ROUTERS.values())

    for capture in captures:
        assert_only_forwarded(capture)

    # As `docker kill` would: the whole node, which has the last passing instance.
    os.kill(find_init(lab.hosts["web1"].namespace), signal.SIGKILL)
    perform(lab, Step("proxy", f"{DIG} | grep -o 'status: [A-Z]*'", ["status: NXDOMAIN"]))
    perform(lab, Step("web2", "ospfgt service maintenance web --off", ["... is off."]))
    perform(lab, Step("proxy", f"{DIG} +short", ["10.2.1.2"]))
    perform(lab, Step("proxy", "curl -s 'localhost/?[1-8]' | sort -u", ["web2"]))


def assert_only_forwarded(capture):
    """Service records cross the link, but only in packets between a host and a hub."""
    # Not `ospf`, which also fits the ICMP errors in which a dead hub's kernel quotes packets.
    ospf = "ip.proto == 89 && !icmp"
    carriers = capture.fields("ip.src", "ip.dst", where=f'{ospf} && frame contains "web:8080"')
    assert carriers
    for ends in carriers:
        assert HUBS.intersection(ends)
        assert HOSTS.intersection(ends)

    rows = capture.fields("ip.src", "ospf.srcrouter", "ospf.lsa", where=ospf)
    routing = [row for row in rows if row[0] not in HUBS | HOSTS]
    assert len({router for _, router, _ in routing} & set(ROUTERS.values())) == 2
    types = {int(number) for *_, numbers in routing for number in numbers.split(",") if number}
    assert types <= {ROUTER_LSA, SUMMARY_LSA}
