"""Our packets as tshark and scapy see them, and theirs when they are malformed."""

import socket
from collections import Counter
from xml.etree import ElementTree

import pytest

from lab import Bird, Capture, Daemon, Port, wait_for
from tests import needs

APP = 7


@pytest.mark.parametrize(("version", "instance_id"), [(2, 64), (3, 192)])
def test_tshark_finds_our_packets_well_formed(lab, version, instance_id):
    needs.bird()
    needs.program("tshark")
    from scapy.contrib.ospf import ospf_lsa_checksum

    a, b = lab.hosts("a", "b")
    lan = lab.lan(a, b)
    capture = Capture(lan[b])
    bird = Bird.on(b, version, Port(lan[b], priority=0), instance_id=instance_id)
    speaker = Daemon.on(a, version, instance_id=instance_id)
    for scope in ("link", "area", "as"):
        speaker.publish(APP, scope, b"odd", scope=scope)
    wait_for(lambda: speaker.is_full(b) and all(speaker.counters("sent").values()))
    wait_for(lambda: speaker.database() <= bird.database())
    assert {"router", "network", "gti"} <= {row["function"] for row in speaker.show("database")}

    ours = f"ospf.srcrouter == {a.router_id}"
    options = "-o", "ip.check_checksum:TRUE", "-Y", ours, "-T", "pdml"
    frames = ElementTree.fromstring(capture.tshark(*options))

    def shown(name, attribute="show"):
        return [field.get(attribute) for field in frames.iterfind(f".//*[@name='{name}']")]

    ip, hops = ("ip.dsfield", "ip.ttl") if version == 2 else ("ipv6.tclass", "ipv6.hlim")
    assert set(shown("ospf.msg")) == {"1", "2", "3", "4", "5"}
    assert shown(f"{ip}.dscp") == ["24"] * len(frames)
    assert shown(hops) == ["1"] * len(frames)
    verdicts = [text.split()[-1] for text in shown("ospf.checksum", "showname")]
    assert verdicts == ["[correct]"] * len(frames)
    assert not shown("_ws.malformed")
    # Its one remark is that it has no name for the code point of GTI LSAs.
    assert set(shown("_ws.expert.message")) <= {"Unknown LSA Type 250", "Unknown LSA Type 8176"}

    # tshark does not verify the checksums of LSAs.
    updates = frames.iterfind(".//field[@show='LS Update Packet']/field[@name='']")
    lsas = [bytes.fromhex(field.get("value")) for field in updates]
    assert lsas
    assert [lsa[16:18] for lsa in lsas] == [ospf_lsa_checksum(lsa) for lsa in lsas]


def malformed_packets(version, router_id, source, destination):
    """Packets of the default instance, each with the reason for which it is to be dropped."""
    from scapy.contrib import ospf
    from scapy.layers.inet6 import IPv6

    def packet(type_, body, **fields):
        if version == 2:
            # scapy's AuType is RFC 6549's Instance ID and AuType together.
            return bytes(
                ospf.OSPF_Hdr(type=type_, src=router_id, authtype=64 << 8, **fields) / body
            )
        header = ospf.OSPFv3_Hdr(type=type_, src=router_id, instance=192, **fields)
        return bytes(IPv6(src=source, dst=destination) / header / body)[len(IPv6()) :]

    def update(count=1, **fields):
        lsa = ospf.OSPF_Router_LSA if version == 2 else ospf.OSPFv3_Router_LSA
        return packet(4, count.to_bytes(4) + bytes(lsa(adrouter="192.0.2.1", **fields)))

    return [
        ("malformed", packet(1, bytes(20))[:10]),
        ("malformed", packet(1, bytes(20), len=2000)),
        ("malformed", packet(1, bytes(20), len=8)),
        ("malformed", packet(9, bytes(20))),
        *(("malformed", packet(type_, bytes(2))) for type_ in range(1, 6)),
        ("malformed", packet(1, bytes(22))),
        ("malformed", update(count=2**32 - 1)),
        ("malformed", update(len=0)),
        ("malformed", update(len=2000)),
        ("bad_checksum", packet(1, bytes(20), chksum=0x1234)),
        ("bad_lsa_checksum", update(chksum=0x1234)),
        ("other_version", packet(1, bytes(20), version=7)),
    ]


def test_malformed_packets_are_counted_and_the_adjacency_holds(lab, version):
    a, b = lab.hosts("a", "b")
    link = lab.link(a, b)
    speaker, neighbor = Daemon.on(a, version), Daemon.on(b, version)
    wait_for(lambda: speaker.is_full(b) and neighbor.is_full(a))
    database = {lsa.origin for lsa in speaker.database()}
    source, destination = (link[h].ipv4 if version == 2 else link[h].link_local for h in (b, a))
    stream = malformed_packets(version, b.router_id, source, destination) * 20

    family = socket.AF_INET if version == 2 else socket.AF_INET6
    with b.inside(), socket.socket(family, socket.SOCK_RAW, 89) as sender:
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, link[b].name.encode())
        for _, packet in stream:
            sender.sendto(packet, (destination, 0))

    neighbor.publish(APP, "after", b"after")
    wait_for(lambda: speaker.values(APP) == {b"after"})
    expected, dropped = Counter(reason for reason, _ in stream), speaker.counters("dropped")
    assert {reason: dropped[reason] for reason in expected} == expected
    assert {lsa.origin for lsa in speaker.database()} == database
    (row,) = speaker.show("neighbors")
    assert [step["to"] for step in row["transitions"]].count("ExStart") == 1
    assert 0 < speaker.log().count("dropped a packet") < 20
    assert "Traceback" not in speaker.log()
