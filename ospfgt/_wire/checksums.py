"""The two checksums of OSPF, computed with big integers so that no Python loop runs per byte."""

_CHECKSUM_AT = 16


def internet_checksum(data: bytes) -> int:
    """The IP checksum: zero for data that holds its own right checksum."""
    if len(data) % 2:
        data += b"\0"
    # 2**16 is 1 modulo 0xFFFF, so the remainder is the one's complement sum of the words.
    return -int.from_bytes(data) % 0xFFFF


def _fletcher_sums(lsa: bytes) -> tuple[int, int]:
    # 256**k is 1 + 255*k modulo 255**2, so the number that the bytes spell, less their plain
    # sum, is 255 times their sum weighted by position.
    covered = lsa[2:]
    plain = sum(covered)
    weighted = (int.from_bytes(covered) - plain) % 255**2 // 255
    return plain % 255, (weighted + plain) % 255


def lsa_checksum_ok(lsa: bytes) -> bool:
    """RFC 2328 12.1.7."""
    return _fletcher_sums(lsa) == (0, 0) and lsa[_CHECKSUM_AT : _CHECKSUM_AT + 2] != b"\0\0"


def with_lsa_checksum(lsa: bytes) -> bytes:
    """Fill in the checksum of an LSA in which it is zero."""
    c0, c1 = _fletcher_sums(lsa)
    x = ((len(lsa) - _CHECKSUM_AT - 1) * c0 - c1) % 255 or 255
    y = (-c0 - x) % 255 or 255
    return lsa[:_CHECKSUM_AT] + bytes((x, y)) + lsa[_CHECKSUM_AT + 2 :]
