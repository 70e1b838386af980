"""Raw datagrams between two hosts, by the accelerator and by Python, with scapy as the judge."""

import select
import socket
from contextlib import ExitStack
from ipaddress import ip_address

import pytest
from scapy.layers.inet import IP, UDP, IPOption_Router_Alert
from scapy.layers.l2 import Ether

from ospfgt._engine.links import Datagram
from ospfgt._host.sockets import Channel, Memberships
from ospfgt._wire.accelerator import TWINS
from tests import needs

ETH_P_ALL = 3


@pytest.fixture(params=["C", "Python"])
def twins(request):
    return vars(needs.accelerator()) if request.param == "C" else TWINS


@pytest.fixture
def closing():
    with ExitStack() as stack:
        yield stack


class End:
    def __init__(self, interface, ip_version, closing):
        self.interface = interface
        self.address = ip_address(interface.ipv4 if ip_version == 4 else interface.link_local)
        self.group = ip_address("224.0.0.5" if ip_version == 4 else "ff02::5")
        with interface.host.inside():
            self.index = socket.if_nametoindex(interface.name)
            self.socket = closing.enter_context(Channel(ip_version, None, None).socket)
            self.frames = closing.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW))
            self.frames.bind((interface.name, ETH_P_ALL))
            self.frames.settimeout(30)
            memberships = Memberships()
            memberships.set({(self.index, self.group.packed)})
            closing.callback(memberships.set, set())

    def receive(self, twins, most=8, *, udp=False):
        assert select.select([self.socket], [], [], 30)[0]
        return twins["receive_datagrams"](self.socket, udp, most, Datagram)

    def packet_with(self, data):
        while not (frame := self.frames.recv(2048)).endswith(data):
            pass
        return Ether(frame).payload


def ends(lab, ip_version, closing):
    hosts = lab.hosts("a", "b")
    link = lab.link(*hosts)
    return [End(link[host], ip_version, closing) for host in hosts]


@pytest.mark.parametrize("ip_version", [4, 6])
def test_what_leaves_by_a_link_has_our_source_and_goes_one_hop(lab, twins, ip_version, closing):
    a, b = ends(lab, ip_version, closing)
    for destination in b.group, b.address:
        data, addresses = f"to {destination}".encode(), (a.address.packed, destination.packed)
        twins["send_datagram"](a.socket, data, *addresses, a.index, 0)
        packet = b.packet_with(data)
        hops = packet.ttl if ip_version == 4 else packet.hlim
        assert (packet.src, packet.dst, hops) == (str(a.address), str(destination), 1)
        assert b.receive(twins) == [Datagram(data, *addresses, b.index)]


@pytest.mark.parametrize(
    ("ip_version", "addresses"), [(4, ["192.0.2.1", "192.0.2.2"]), (6, ["fe80::a1", "fe80::a2"])]
)
def test_the_source_is_not_left_to_the_kernel(lab, twins, ip_version, addresses, closing):
    a, b = ends(lab, ip_version, closing)
    for address in addresses:
        a.interface.add_address(address)
    for address in addresses:
        data, source = address.encode(), ip_address(address).packed
        twins["send_datagram"](a.socket, data, source, b.group.packed, a.index, 0)
        assert b.packet_with(data).src == address


def test_udp_from_port_0_is_left_out_and_holds_up_no_other(lab, twins, closing):
    a, b = ends(lab, 4, closing)
    with b.interface.host.inside():
        b.socket = closing.enter_context(Channel(4, 8989, None).socket)
    header = Ether(src="2:0:0:0:0:1", dst="1:0:5e:0:0:5") / IP(src=str(a.address), dst=str(b.group))
    for port, data in (0, b"first"), (7, b"second"):
        a.frames.send(bytes(header / UDP(sport=port, dport=8989) / data))
    datagrams = b.receive(twins, udp=True) or b.receive(twins, udp=True)
    assert [(datagram.port, datagram.data) for datagram in datagrams] == [(7, b"second")]


def test_what_is_routed_may_go_far(lab, twins, closing):
    a, b = ends(lab, 4, closing)
    twins["send_datagram"](a.socket, b"far", a.address.packed, b.address.packed, 0, 0)
    assert [b.packet_with(b"far").ttl, b.receive(twins)[0].ttl] == [255, 255]


def test_ip_options_are_passed_over_and_no_more_are_read_than_asked(lab, twins, closing):
    a, b = ends(lab, 4, closing)
    header = IP(src=str(a.address), dst=str(b.group), proto=89, options=IPOption_Router_Alert())
    for data in b"first", b"second":
        a.frames.send(bytes(Ether(src="2:0:0:0:0:1", dst="1:0:5e:0:0:5") / header / data))
    b.packet_with(b"second")
    assert [[d.data for d in b.receive(twins, 1)] for _ in range(2)] == [[b"first"], [b"second"]]
