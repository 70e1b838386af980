"""Packets and capture files to order, and `ospfgt decode` run on them."""

import json
import struct

from click.testing import CliRunner
from scapy.contrib import ospf
from scapy.layers.inet import IP
from scapy.layers.inet6 import IPv6

from ospfgt._cli import cli
from ospfgt.capture import layers

RAW_IP = 101
ORIGIN = "10.255.0.1"


def record(version, app=7, tlvs=((1, b"hello"),), **fields):
    subtlvs = [layers.GTI_TLV(type=type_, value=value) for type_, value in tlvs]
    fields.setdefault("tlvs", [layers.GTI_ApplicationTLV(app=app, subtlvs=subtlvs)])
    return (layers.GTI_LSA if version == 2 else layers.GTIv3_LSA)(adrouter=ORIGIN, **fields)


def ip(version, **fields):
    if version == 2:
        return IP(src="10.0.0.1", dst="224.0.0.5", **fields)
    return IPv6(src="fe80::1", dst="ff02::5", **fields)


def header(version, **fields):
    return (layers.OSPFGT_Hdr if version == 2 else layers.OSPFGTv3_Hdr)(src=ORIGIN, **fields)


def update(version, *lsas, **fields):
    body = (ospf.OSPF_LSUpd if version == 2 else ospf.OSPFv3_LSUpd)(lsalist=list(lsas))
    return ip(version) / header(version, **fields) / body


def hello(version, **fields):
    body = (ospf.OSPF_Hello if version == 2 else ospf.OSPFv3_Hello)(neighbors=["10.255.0.2"])
    return ip(version) / header(version, **fields) / body


def pcap(*frames, link_type=RAW_IP, order="<", magic=0xA1B2C3D4, step=1):
    """Frames that come `step` seconds apart, each 500 ticks after the second."""
    parts = [struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, 2**18, link_type)]
    for number, frame in enumerate(map(bytes, frames)):
        parts += struct.pack(f"{order}IIII", number * step, 500, len(frame), len(frame)), frame
    return b"".join(parts)


def block(type_, body, order="<"):
    body += bytes(-len(body) % 4)
    size = struct.pack(f"{order}I", len(body) + 12)
    return struct.pack(f"{order}I", type_) + size + body + size


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(link_type, options=b"", order="<"):
    return block(1, struct.pack(f"{order}HHI", link_type, 0, 0) + options, order)


def packet_block(frame, index=0, ticks=0, order="<"):
    frame = bytes(frame)
    start = struct.pack(f"{order}5I", index, *divmod(ticks, 2**32), len(frame), len(frame))
    return block(6, start + frame, order)


def pcapng(frames):
    """Pairs of a link type and a frame, each on an interface of its own."""
    blocks = (
        interface(type_) + packet_block(frame, at) for at, (type_, frame) in enumerate(frames)
    )
    return section() + b"".join(blocks)


def run(capture, *options):
    """`capture` is a path, or bytes for standard input."""
    file, data = ("-", capture) if isinstance(capture, bytes) else (str(capture), None)
    arguments = ["decode", file, *map(str, options)]
    return CliRunner().invoke(cli, arguments, input=data, catch_exceptions=False)


def decode(capture, *options):
    result = run(capture, "--json", *options)
    assert result.exit_code == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def database(capture, *options):
    (rows,) = decode(capture, "--database", *options)
    return rows
