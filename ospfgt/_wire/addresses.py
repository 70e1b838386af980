"""Identifiers are integers and IP addresses are packed bytes; these make text of them."""

from functools import lru_cache
from ipaddress import IPv4Address, ip_address


@lru_cache(maxsize=4096)
def dotted(identifier: int) -> str:
    """A Router ID, Area ID or mask in dotted-quad form."""
    return ".".join(map(str, identifier.to_bytes(4)))


def parse_dotted(value: object) -> int:
    """The inverse of `dotted`. It takes a plain number too. Raises ValueError."""
    if isinstance(value, str) and value.strip().isdecimal():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise ValueError(value)
    return int(IPv4Address(value.strip() if isinstance(value, str) else value))


def address_text(address: bytes) -> str:
    return str(ip_address(address))


def is_multicast(address: bytes) -> bool:
    return address[0] >> 4 == 0xE if len(address) == 4 else address[0] == 0xFF


def is_link_local_v6(address: bytes) -> bool:
    return len(address) == 16 and address[0] == 0xFE and address[1] >> 6 == 0b10
