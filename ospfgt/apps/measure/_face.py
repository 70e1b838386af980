"""Measurement groups from Python."""

from collections.abc import Iterable
from ipaddress import IPv4Address, IPv6Address
from typing import Any

import msgspec

from ..._api import AsyncNode
from ._values import Member, Result

APPLICATION = "measure"


class Measurements:
    """The measurement groups of a `Speaker`, or of the speaker behind an `AsyncClient`."""

    def __init__(self, node: AsyncNode) -> None:
        self._node = node

    async def join(
        self,
        address: str | IPv4Address | IPv6Address,
        *,
        protocols: Iterable[str] = (),
        groups: Iterable[int] = (),
        keep: bool = False,
    ) -> list[str]:
        """Advertise an address in these groups, beside those that it is in. Gives warnings.

        The membership lives as long as this client or embedded speaker does, or with `keep` until
        it is left, across restarts.
        """
        answer = await self._call("join", keep=keep, **_member(address, protocols, groups))
        return list(answer["warnings"])

    async def leave(
        self,
        address: str | IPv4Address | IPv6Address,
        *,
        protocols: Iterable[str] = (),
        groups: Iterable[int] = (),
    ) -> bool:
        """Take an address out of these groups, or with none out of all. False if it was in none."""
        return bool(await self._call("leave", **_member(address, protocols, groups)))

    async def members(self) -> list[Member]:
        """The members of every reachable router, ours too."""
        return msgspec.convert(await self._call("members"), list[Member])

    async def results(self) -> list[Result]:
        """Our own sessions, and those that other speakers have shared."""
        return msgspec.convert(await self._call("results"), list[Result])

    async def _call(self, op: str, **arguments: object) -> Any:
        return await self._node.call(APPLICATION, {"op": op, **arguments})


def _member(address: object, protocols: object, groups: object) -> dict[str, object]:
    def listed(values: object) -> object:
        """One value stands for a list of one, as in the configuration."""
        return (
            [values] if isinstance(values, str) or not isinstance(values, Iterable) else [*values]
        )

    return {"address": str(address), "protocols": listed(protocols), "groups": listed(groups)}
