"""Against scapy's checksums, which loop over the bytes."""

from hypothesis import given
from hypothesis import strategies as st
from scapy.utils import checksum, fletcher16_checkbytes

from ospfgt._wire.checksums import internet_checksum, lsa_checksum_ok, with_lsa_checksum

lsas = st.binary(min_size=20, max_size=600).map(lambda raw: raw[:16] + bytes(2) + raw[18:])


@given(st.binary(min_size=1, max_size=600).filter(any))
def test_the_internet_checksum(data):
    assert internet_checksum(data) == checksum(data)


@given(lsas)
def test_the_lsa_checksum(lsa):
    sealed = with_lsa_checksum(lsa)
    assert sealed[16:18] == fletcher16_checkbytes(lsa[2:], 14)
    assert lsa_checksum_ok(sealed)
    assert lsa_checksum_ok(b"\x0e\x10" + sealed[2:])


@given(lsas, st.integers(2, 19), st.integers(1, 254))
def test_a_changed_byte_is_noticed(lsa, position, change):
    damaged = bytearray(with_lsa_checksum(lsa))
    damaged[position] = (damaged[position] + change) % 255
    assert not lsa_checksum_ok(bytes(damaged))


def test_a_zero_checksum_is_a_failure():
    assert not lsa_checksum_ok(bytes(20))
