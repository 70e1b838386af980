"""Holds what `ospfgt decode --json` says of a capture against what tshark says."""

import subprocess
from ipaddress import IPv4Address, ip_network
from xml.etree import ElementTree

import pytest

from tests import needs
from tests.capture.samples import decode

VERDICTS = {"[correct]": True, "(None)": None}


def check_against_tshark(capture):
    """Gives our rows."""
    needs.program("tshark")
    command = ["tshark", "-n", "-r", capture, "-Y", "ospf && !icmp && !icmpv6", "-T", "pdml"]
    packets = ElementTree.fromstring(
        subprocess.run(command, capture_output=True, check=True).stdout
    )
    rows = decode(capture)
    assert [row["frame"] for row in rows] == [number(p, "frame.number") for p in packets]
    for row, packet in zip(rows, packets, strict=True):
        assert "malformed" not in row
        assert row["time"] == pytest.approx(float(shown(packet, "frame.time_epoch")), abs=1e-6)
        theirs = their_packet(packet)
        assert {key: row[key] for key in theirs} == theirs
        tree = packet.find("proto[@name='ospf']")
        entries = tree.findall(".//field[@name='ospf.advrouter']/..")
        for lsa, entry in zip(row["lsas"], entries, strict=True):
            theirs = their_lsa(entry, row["type"])
            ours = lsa | {
                "prefixes": [p["prefix"] for p in lsa.get("prefixes", ())],
                "links": [link["to"] for link in lsa.get("links", ())],
            }
            assert {key: ours[key] for key in theirs} == theirs, row["frame"]
            assert "malformed" not in lsa
            assert lsa.get("checksum_ok", True)
    return rows


def every(tree, *names):
    return [field.get("show") for field in tree.iter("field") if field.get("name") in names]


def shown(tree, *names):
    return next(iter(every(tree, *names)), None)


def number(tree, *names):
    text = shown(tree, *names)
    return None if text is None else int(text, 0)


def their_packet(packet):
    checksum = packet.find(".//field[@name='ospf.checksum']").get("showname").split(None, 2)[2]
    version, type_ = number(packet, "ospf.version"), number(packet, "ospf.msg")
    # In OSPFv2 this tshark may take the Instance ID for the upper half of AuType.
    instance_id = number(packet, "ospf.instance_id")
    if instance_id is None:
        instance_id = number(packet, "ospf.auth.type") >> 8
    theirs = {
        "source": every(packet, "ip.src", "ipv6.src")[-1],
        "destination": every(packet, "ip.dst", "ipv6.dst")[-1],
        "version": version,
        "type": type_,
        "length": number(packet, "ospf.packet_length"),
        "router_id": shown(packet, "ospf.srcrouter"),
        "area": shown(packet, "ospf.area_id"),
        "instance_id": instance_id,
        "checksum": number(packet, "ospf.checksum"),
        "checksum_ok": VERDICTS.get(checksum, False),
    }
    if (key_id := number(packet, "ospf.auth.crypt.key_id", "ospf.at.sa_id")) is not None:
        sequence = number(packet, "ospf.auth.crypt.seq_nbr", "ospf.at.crypto_seq_nbr")
        theirs |= {"key_id": key_id, "auth_sequence": sequence}
    if type_ in (1, 2):
        theirs["options"] = number(packet, f"ospf.v{version}.options")
    if type_ == 1:
        theirs |= {
            "hello_interval": number(packet, "ospf.hello.hello_interval"),
            "dead_interval": number(packet, "ospf.hello.router_dead_interval"),
            "priority": number(packet, "ospf.hello.router_priority"),
            "mask": shown(packet, "ospf.hello.network_mask"),
            "interface_id": number(packet, "ospf.hello.interface_id"),
            "dr": shown(packet, "ospf.hello.designated_router"),
            "bdr": shown(packet, "ospf.hello.backup_designated_router"),
            "neighbors": every(packet, "ospf.hello.active_neighbor"),
        }
    if type_ == 2:
        flags = {"init": "i", "more": "m", "master": "ms"}
        theirs |= {
            "mtu": number(packet, "ospf.db.interface_mtu"),
            "dd_sequence": number(packet, "ospf.db.dd_sequence"),
            "flags": [name for name, bit in flags.items() if number(packet, f"ospf.dbd.{bit}")],
        }
    return theirs


def their_lsa(entry, packet_type):
    ls_id = shown(entry, "ospf.lsa.id", "ospf.link_state_id")
    if (opaque_type := number(entry, "ospf.lsid_opaque_type")) is not None:
        opaque_id = number(entry, "ospf.lsid.opaque_id", "ospf.lsid_te_lsa.instance")
        ls_id = str(IPv4Address(opaque_type << 24 | opaque_id))
    theirs = {
        "type": number(entry, "ospf.lsa", "ospf.v3.lsa"),
        "id": ls_id,
        "origin": shown(entry, "ospf.advrouter"),
        "sequence": number(entry, "ospf.lsa.seqnum"),
        "age": number(entry, "ospf.lsa.age"),
        "checksum": number(entry, "ospf.lsa.chksum"),
        "length": number(entry, "ospf.lsa.length"),
    }
    return theirs | their_body(entry, theirs["type"], ls_id) if packet_type == 4 else theirs


def their_body(entry, ls_type, ls_id):
    def prefixes(pairs):
        return {"prefixes": [str(ip_network(pair, strict=False)) for pair in pairs]}

    match ls_type:
        case 1:
            columns = (every(entry, f"ospf.lsa.router.link{c}") for c in ("type", "id", "data"))
            links = list(zip(*columns, strict=True))
            stubs = prefixes((id_, data) for type_, id_, data in links if type_ == "3")
            return stubs | {"links": [id_ for type_, id_, _ in links if type_ != "3"]}
        case 0x2001:
            return {"links": every(entry, "ospf.v3.lsa.neighbor_router_id")}
        case 2 | 0x2002:
            names = "ospf.lsa.network.attchrtr", "ospf.v3.lsa.attached_router"
            return {"routers": every(entry, *names)}
        case 3 | 5 | 7:
            names = "ospf.lsa.asext.netmask", "ospf.lsa.asbr.netmask"
            return prefixes([(ls_id, shown(entry, *names))])
        case 0x0008 | 0x2003 | 0x2009 | 0x4005:
            columns = (
                every(entry, f"ospf.{c}") for c in ("v3.address_prefix.ipv6", "prefix_length")
            )
            return prefixes(zip(*columns, strict=True))
    hostname = shown(entry, "ospf.dynhostname")
    return {"advertised_hostname": hostname} if hostname else {}
