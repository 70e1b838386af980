"""The bodies and IDs of GTI LSAs (draft-ietf-lsr-ospf-transport-instance, section 5)."""

import struct
from collections.abc import Iterable, Mapping

from .errors import PeerError
from .lsa import HEADER_SIZE
from .tlv import Tlv, decode_tlvs, encode_tlvs
from .version import unpack_all

RECORD_OVERHEAD = HEADER_SIZE + 8
"""The bytes of a record's LSA that are not its sub-TLVs."""

MEMBERSHIP_NUMBER = 0
"""The ID of the LSA in which an OSPFv3 speaker lists the topologies of its links."""

_APPLICATION = 1
_MEMBERSHIP = 32768
_APPLICATION_HEADER = struct.Struct("!Hxx")
_MEMBER = struct.Struct("!I16s")
_IN_TOPOLOGY = 1 << 23


def encode_application(app: int, tlvs: Iterable[Tlv]) -> bytes:
    return encode_tlvs([(_APPLICATION, _APPLICATION_HEADER.pack(app) + encode_tlvs(tlvs))])


def decode_applications(body: bytes) -> dict[int, list[Tlv]]:
    """The sub-TLVs of each application in an LSA. Repeated Application TLVs add up."""
    applications: dict[int, list[Tlv]] = {}
    for type_, value in decode_tlvs(body):
        if type_ != _APPLICATION:
            continue
        if len(value) < _APPLICATION_HEADER.size:
            raise PeerError("malformed", "an Application TLV has no Application ID")
        app = value[0] << 8 | value[1]
        applications.setdefault(app, []).extend(decode_tlvs(value, _APPLICATION_HEADER.size))
    return applications


def numbers_in(topology: int) -> range:
    """The LSA IDs that we give to the records of a topology."""
    if topology == 0:
        return range(MEMBERSHIP_NUMBER + 1, _IN_TOPOLOGY)
    first = _IN_TOPOLOGY | topology << 16
    return range(first, first + (1 << 16))


def topology_of(number: int) -> int:
    """The topology of an LSA ID, in an instance that has multiple topologies."""
    return number >> 16 & 0x7F if number >> 23 == 1 else 0


def encode_membership(links: Mapping[int, Iterable[int]]) -> bytes:
    """From Interface IDs to their topologies. The first bit of each mask is topology 0."""
    value = b"".join(
        _MEMBER.pack(interface_id, sum(1 << 127 - t for t in set(topologies)).to_bytes(16))
        for interface_id, topologies in links.items()
    )
    return encode_tlvs([(_MEMBERSHIP, value)])


def decode_membership(body: bytes) -> dict[int, tuple[int, ...]]:
    links = {}
    for type_, value in decode_tlvs(body):
        if type_ == _MEMBERSHIP:
            for interface_id, mask in unpack_all(_MEMBER, value, "the membership TLV"):
                bits = int.from_bytes(mask)
                links[interface_id] = tuple(t for t in range(1, 128) if bits >> 127 - t & 1)
    return links
