"""The prefixes in LSAs (RFC 2328 A.4, RFC 5340 A.4). They are only ever shown, never used."""

import struct
from collections.abc import Iterator
from typing import Any

from .addresses import address_text, dotted
from .errors import PeerError
from .lsa import LS_INFINITY, Lsa, id_of, type_of
from .version import WORD, unpack_start

_WHAT = "the LSA"
_STUB_LINK = 3
_IPV4_INSTANCES = range(64, 128)  # RFC 5838 2.1

_TWO_SHORTS = struct.Struct("!HH")
_TWO_WORDS = struct.Struct("!II")
_V2_LINK = struct.Struct("!IIBBH")
_V3_PREFIX = struct.Struct("!BxH")


def explain_prefixes(version: int, instance_id: int, lsa: Lsa) -> list[dict[str, Any]]:
    found = _v2(lsa) if version == 2 else _v3(lsa, 4 if instance_id in _IPV4_INSTANCES else 16)
    return [{"prefix": prefix, "metric": metric} for prefix, metric in found]


def _v2(lsa: Lsa) -> Iterator[tuple[str, int | None]]:
    match type_of(lsa.key):
        case 1:
            body, at = lsa.body, _TWO_SHORTS.size
            for _ in range(unpack_start(_TWO_SHORTS, body, _WHAT)[1]):
                address, mask, type_, more, metric = unpack_start(_V2_LINK, body, _WHAT, at)
                at += _V2_LINK.size + more * WORD.size
                if type_ == _STUB_LINK:
                    yield _masked(address, mask), metric
        case 2:
            yield _masked(id_of(lsa.key), *unpack_start(WORD, lsa.body, _WHAT)), None
        case 3 | 5 | 7:
            mask, metric = unpack_start(_TWO_WORDS, lsa.body, _WHAT)
            yield _masked(id_of(lsa.key), mask), metric & LS_INFINITY


def _masked(address: int, mask: int) -> str:
    length = mask.bit_count()
    contiguous = mask == 2**32 - 2 ** (32 - length)
    return f"{dotted(address & mask)}/{length if contiguous else dotted(mask)}"


def _v3(lsa: Lsa, size: int) -> Iterator[tuple[str, int | None]]:
    match type_of(lsa.key):
        case 0x2003 | 0x4005 | 0x2007:
            metric = unpack_start(WORD, lsa.body, _WHAT)[0] & LS_INFINITY
            yield from ((prefix, metric) for prefix, _ in _v3_list(lsa.body, 4, 1, size))
        case 0x0008:
            (count,) = unpack_start(WORD, lsa.body, _WHAT, 20)
            yield from ((prefix, None) for prefix, _ in _v3_list(lsa.body, 24, count, size))
        case 0x2009:
            count, _ = unpack_start(_TWO_SHORTS, lsa.body, _WHAT)
            yield from _v3_list(lsa.body, 12, count, size)


def _v3_list(body: bytes, at: int, count: int, size: int) -> Iterator[tuple[str, int]]:
    """RFC 5340 A.4.1: each prefix, and the 16 bits that some LSAs use for its metric."""
    for _ in range(count):
        length, metric = unpack_start(_V3_PREFIX, body, _WHAT, at)
        start = at + _V3_PREFIX.size
        at = start + (length + 31) // 32 * 4
        # A router that does not know of address families puts IPv6 in any instance.
        size = 16 if length > 32 else size
        if length > 128 or at > len(body):
            raise PeerError("malformed", f"a prefix has the impossible length {length}")
        yield f"{address_text(body[start:at].ljust(size, bytes(1)))}/{length}", metric
