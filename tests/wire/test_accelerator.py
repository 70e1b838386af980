"""The C functions against the Python ones, which the other tests hold to scapy and tshark."""

import errno
import itertools
import os
import sys
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ospfgt._engine.links import Datagram
from ospfgt._wire import accelerator, checksums
from ospfgt._wire.ospf.lsa import Lsa
from tests import needs
from tests.wire.twins import Loopback, compare

LSA = bytes(18) + b"\0\x18body"
UPDATE = b"\0\0\0\2" + LSA * 2

ages = st.sampled_from([0, 1, 3599, 3600, 3601, 0x7FFF, 0x8000, 0x8E0F, 0x8E11, 0xFFFF])
sequences = st.sampled_from([0, 0x7FFFFFFF, 0x80000000, 0x80000001, 0xFFFFFFFF])


@st.composite
def lsas(draw):
    body = draw(st.binary(max_size=40)) * draw(st.sampled_from([1, 1, 60]))
    length = draw(st.sampled_from([20 + len(body)] * 9 + [0, 19, 21 + len(body), 0xFFFF]))
    age, sequence = draw(ages | st.integers(0, 0xFFFF)), draw(sequences)
    key, checksum = (draw(st.binary(min_size=size, max_size=size)) for size in (10, 2))
    return age.to_bytes(2) + key + sequence.to_bytes(4) + checksum + length.to_bytes(2) + body


@st.composite
def updates(draw):
    held = draw(st.lists(lsas(), max_size=5))
    count = draw(st.sampled_from([len(held)] * 4 + [0, 1, len(held) + 1, 0xFFFFFFFF]))
    body = count.to_bytes(4) + b"".join(held)
    return body[: len(body) - draw(st.sampled_from([0, 0, 0, 1, 21]))]


@pytest.fixture(scope="module")
def speedups():
    return needs.accelerator()


def test_each_function_has_its_twin_and_is_used_unless_that_is_turned_off(speedups):
    assert {name for name in vars(speedups) if name[0] != "_"} == accelerator.TWINS.keys()
    in_use = checksums.internet_checksum is speedups.internet_checksum
    assert in_use == accelerator.IN_USE == (os.environ.get("OSPFGT_PURE") != "1")


@settings(max_examples=300)
@given(st.binary(max_size=700) | updates(), st.floats(0, 4000), st.integers(0, 3600))
def test_both_give_the_same_results(speedups, data, now, delay):
    compare(speedups, data, now, delay)


@pytest.mark.parametrize("byte", [b"\0", b"\1", b"\xfe", b"\xff"])
def test_the_sums_agree_at_every_short_size_and_where_they_could_overflow(speedups, byte):
    for size in *range(45), 257, 258, 259, 4097, 4098, 4099, 5803, 5805, 65535, 65575, 2**18:
        compare(speedups, byte * size)


def test_the_largest_update_is_split_and_joined(speedups):
    small = (3276).to_bytes(4) + (bytes(19) + b"\x14") * 3276
    large = b"\0\0\0\1" + bytes(18) + b"\xff\xff" + bytes(65515)
    assert [len(compare(speedups, body)) for body in (small, large)] == [3276, 1]


@pytest.fixture(scope="module", params=[4, 6])
def loopback(request):
    loopback = Loopback(request.param)
    with loopback.socket:
        yield loopback


@given(st.binary(max_size=70), st.booleans(), st.booleans(), st.sampled_from([0, 1, 2**30]))
def test_both_carry_the_same_datagrams(speedups, loopback, data, udp, sourced, index):
    loopback.compare(speedups, data, udp=udp, sourced=sourced, index=index)


def test_an_ip_header_is_not_trusted_for_its_length(speedups, loopback):
    for words, size in itertools.product(range(16), (19, 20, 59, 60, 61)):
        data = bytes([0x40 + words]) * size
        loopback.compare(speedups, data, udp=False, sourced=False, index=0)


def test_the_largest_datagram_is_carried_and_a_larger_refused(speedups, loopback):
    options = {"udp": True, "sourced": True, "index": 0}
    data = bytes(65507 if len(loopback.address) == 4 else 65527)
    arrived = Datagram(data, loopback.address, loopback.address, 1, loopback.port)
    assert loopback.compare(speedups, data, **options) == [arrived]
    assert loopback.compare(speedups, data + b"!", **options) == errno.EMSGSIZE


def test_a_socket_that_a_reload_has_closed_is_an_error_of_the_host(speedups):
    (closed := Loopback(4)).socket.close()
    assert closed.compare(speedups, b"x", udp=True, sourced=True, index=0) == errno.EBADF
    for functions in vars(speedups), accelerator.TWINS:
        assert functions["receive_datagrams"](closed.socket, True, 1, Datagram) == []


def refuse(*_):
    raise KeyError


MISTAKES = [
    ("internet_checksum", ("text",), TypeError),
    ("lsa_checksum_ok", (None,), TypeError),
    ("with_lsa_checksum", (bytes(17),), ValueError),
    ("split_headers", (LSA,), TypeError),
    ("split_headers", (LSA, 13), ValueError),
    ("split_headers", (LSA, -1), ValueError),
    ("split_headers", (LSA, 2**70), OverflowError),
    ("split_update", (b"\0\0\0", 9, Lsa, 0), ValueError),
    ("split_update", (UPDATE, 9, refuse, 0), KeyError),
    ("receive_datagrams", (None, True, 1, Datagram), TypeError),
    ("send_datagram", (2**20, b"", b"", b"abc", 0, 0), ValueError),
    ("send_datagram", (2**20, b"", bytes(17), bytes(4), 0, 0), ValueError),
    ("send_datagram", (2**20, b"", b"", bytes(4), 0, 0), OSError),
    ("join_headers", (None,), TypeError),
    ("join_headers", ([Lsa(b"", 0, LSA, 0, 0), Lsa(b"", 0, b"x", 0, 0)],), ValueError),
    ("join_update", (None, 0, 0), TypeError),
    ("join_update", ([], "now", 0), TypeError),
    ("join_update", ([Lsa(b"", 0, LSA, 0, 0), None], 0, 0), AttributeError),
    ("join_update", ([Lsa(b"", 0, b"x", 0, 0)], 0, 0), ValueError),
    ("join_update", ([SimpleNamespace(raw=LSA, first_age="", installed=0)], 0, 0), TypeError),
]


@pytest.mark.parametrize(("name", "arguments", "error"), MISTAKES)
def test_a_callers_mistake_raises(speedups, name, arguments, error):
    with pytest.raises(error):
        getattr(speedups, name)(*arguments)


def test_nothing_leaks_on_any_path(speedups, loopback):
    def blocks_after(rounds):
        for _ in range(rounds):
            compare(speedups, UPDATE + b"\xff" * 40)
            for data in LSA, b"short":
                loopback.compare(speedups, data, udp=False, sourced=True, index=0)
            for name, arguments, error in MISTAKES:
                try:  # noqa: SIM105 (suppress would leave garbage)
                    getattr(speedups, name)(*arguments)
                except error:
                    pass
        return sys.getallocatedblocks() + sys.getrefcount(LSA) + sys.getrefcount(Lsa)

    warm = blocks_after(200)
    assert blocks_after(1000) - warm < 500
