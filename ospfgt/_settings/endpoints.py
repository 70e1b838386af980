"""The addresses that applications may advertise."""

from ipaddress import IPv6Address, ip_address


def is_endpoint(packed: bytes) -> bool:
    """Whether an advertised address can name one interface, from anywhere in the network."""
    address = ip_address(packed)
    if isinstance(address, IPv6Address) and (address.is_link_local or address.ipv4_mapped):
        return False
    return not (address.is_multicast or address.is_unspecified or packed == b"\xff" * 4)
