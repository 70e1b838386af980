"""Interfaces and the links between them, with the faults that they can be given."""

import json
from dataclasses import dataclass

from lab.host import Host


@dataclass(frozen=True)
class Interface:
    host: Host
    name: str
    on_lan: bool

    @property
    def ipv4(self) -> str:
        return self._addresses("-4", "global")[0]

    @property
    def ipv6(self) -> str:
        return self._addresses("-6", "global")[0]

    @property
    def link_local(self) -> str:
        return self._addresses("-6", "link")[0]

    def add_address(self, address: str) -> None:
        self.host.ip(f"address add {address} dev {self.name}")

    def delete_address(self, address: str) -> None:
        self.host.ip(f"address delete {address} dev {self.name}")

    def set_mtu(self, mtu: int) -> None:
        self.host.ip(f"link set dev {self.name} mtu {mtu}")

    def up(self) -> None:
        self.host.ip(f"link set dev {self.name} up")

    def down(self) -> None:
        self.host.ip(f"link set dev {self.name} down")

    def delete(self) -> None:
        """Delete the interface. The other end of its veth pair goes with it."""
        self.host.ip(f"link delete dev {self.name}")
        del self.host.interfaces[self.name]

    def lose(self, percent: int, match: str = "") -> None:
        """Drop this share of the arriving packets that fit the nftables expression `match`."""
        # Dropping on the way out would show: the sender's system call fails with EPERM.
        chance = f"numgen random mod 100 < {percent}" if percent < 100 else ""
        self._filter(f'iifname "{self.name}" {match} {chance} drop')

    def mend(self) -> None:
        self._filter("")

    def _addresses(self, family: str, scope: str) -> list[str]:
        listing = self.host.ip(f"-json {family} address show dev {self.name}")
        return [
            address["local"]
            for interface in json.loads(listing)
            for address in interface["addr_info"]
            if address["scope"] == scope
        ]

    def _filter(self, rule: str) -> None:
        chain = f"inet lab from-{self.name}"
        script = f"""
            add table inet lab
            add chain {chain} {{ type filter hook prerouting priority raw; }}
            flush chain {chain}
            {rule and f"add rule {chain} {rule}"}
        """
        self.host.run("nft", "--file", "-", stdin=script)


@dataclass(frozen=True)
class Link:
    """A veth pair or a LAN. `link[host]` is that host's interface on it."""

    ends: dict[Host, Interface]

    def __getitem__(self, host: Host) -> Interface:
        return self.ends[host]

    def lose(self, percent: int, match: str = "") -> None:
        for end in self.ends.values():
            end.lose(percent, match)

    def cut(self) -> None:
        """Drop everything, while the interfaces stay up."""
        self.lose(100)

    def mend(self) -> None:
        for end in self.ends.values():
            end.mend()
