"""Packets of other implementations, decoded by us and by tshark."""

import json
import subprocess
from xml.etree import ElementTree

from ospfgt._wire.addresses import dotted
from ospfgt._wire.checksums import lsa_checksum_ok
from ospfgt._wire.lsa import Function, id_of, origin_of, type_of
from ospfgt._wire.v2 import V2
from ospfgt._wire.v3 import V3
from ospfgt._wire.values import PacketType
from tests import needs

VERSIONS = {2: V2(250), 3: V3(8176)}


def frames(capture):
    """The bytes of each OSPF packet, with tshark's reading of them."""

    def tshark(*options):
        command = ["tshark", "-n", "-r", capture, "-Y", "ospf", *options]
        return subprocess.run(command, capture_output=True, check=True).stdout

    dumps = json.loads(tshark("-T", "json", "-x", "-j", "ospf"))
    trees = ElementTree.fromstring(tshark("-T", "pdml")).findall("packet/proto[@name='ospf']")
    for dump, tree in zip(dumps, trees, strict=True):
        yield bytes.fromhex(dump["_source"]["layers"]["ospf_raw"][0]), tree


def shown(tree, *names):
    """The value of the first of these fields that the tree has."""
    found = (tree.find(f".//field[@name='ospf.{name}']") for name in names)
    return next(field for field in found if field is not None).get("show")


def their_key(tree):
    if tree.find("field[@name='ospf.lsid_opaque_type']") is None:
        ls_id = shown(tree, "lsa.id", "link_state_id")
    else:
        opaque_id = int(shown(tree, "lsid.opaque_id", "lsid_te_lsa.instance"))
        ls_id = dotted(int(shown(tree, "lsid_opaque_type")) << 24 | opaque_id)
    return int(shown(tree, "lsa", "v3.lsa"), 0), ls_id, shown(tree, "advrouter")


def their_numbers(tree, *names):
    return tuple(int(shown(tree, f"lsa.{name}"), 0) for name in names)


def our_key(key):
    return type_of(key), dotted(id_of(key)), dotted(origin_of(key))


def our_header(key, rank, age):
    return our_key(key), (rank >> 16 & 0xFFFFFFFF, rank & 0xFFFF, age)


def check_update(version, body, entries):
    lsas = version.decode_update(body, now=0)
    assert [(len(lsa.raw),) for lsa in lsas] == [their_numbers(e, "length") for e in entries]
    for lsa, entry in zip(lsas, entries, strict=True):
        function = version.kind(lsa.key).function
        if function is Function.ROUTER:
            version.decode_router(lsa.body)
        if function is Function.NETWORK:
            names = "ospf.lsa.network.attchrtr", "ospf.v3.lsa.attached_router"
            theirs = [field.get("show") for field in entry if field.get("name") in names]
            assert list(map(dotted, version.decode_network(lsa.body).routers)) == theirs
        assert lsa_checksum_ok(lsa.raw)
    return [(lsa.key, lsa.rank, lsa.first_age) for lsa in lsas]


def check(packet, tree):
    version = VERSIONS[packet[0]]
    header = version.decode_header(packet)
    assert header.type == int(shown(tree, "msg"))
    assert dotted(header.router_id) == shown(tree, "srcrouter")
    assert dotted(header.area_id) == shown(tree, "area_id")
    body = packet[version.header_size : header.length]
    entries = tree.findall(".//field[@name='ospf.advrouter']/..")

    headers = []
    match header.type:
        case PacketType.HELLO:
            hello = version.decode_hello(body)
            assert hello.hello_interval == int(shown(tree, "hello.hello_interval"))
            assert hello.dead_interval == int(shown(tree, "hello.router_dead_interval"))
            assert dotted(hello.designated) == shown(tree, "hello.designated_router")
        case PacketType.DESCRIPTION:
            headers = version.decode_headers(version.decode_description(body).headers)
        case PacketType.REQUEST:
            assert list(map(our_key, version.decode_request(body))) == list(map(their_key, entries))
            return header.type
        case PacketType.UPDATE:
            headers = check_update(version, body, entries)
        case PacketType.ACKNOWLEDGMENT:
            headers = version.decode_headers(body)
    assert [our_header(*header) for header in headers] == [
        (their_key(entry), their_numbers(entry, "seqnum", "chksum", "age")) for entry in entries
    ]
    return header.type


def test_every_packet_decodes_as_in_tshark(tmp_path):
    needs.program("tshark", "mergecap")
    # One file, since tshark is slow to start.
    merged = tmp_path / "all.pcapng"
    captures = sorted(needs.data("captures").glob("ospf*.pcap*"))
    subprocess.run(["mergecap", "-a", "-w", merged, *captures], check=True)

    seen = {(packet[0], check(packet, tree)) for packet, tree in frames(merged)}
    assert seen == {(version, type_) for version in VERSIONS for type_ in PacketType}
