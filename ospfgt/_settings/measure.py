"""The settings of measurement groups."""

from typing import Annotated, Literal

from msgspec import Meta

from .base import Address, Section

DEFAULT_APP = 65281
# IANA has assigned none. This is the last that the registry has free.
DEFAULT_SUB_TLV = 249

ProtocolName = Literal["stamp", "twamp"]
GroupNumber = Annotated[int, Meta(ge=0, le=65535)]


class MemberSettings(Section, frozen=True, kw_only=True):
    address: Address
    protocols: tuple[ProtocolName, ...] = ()
    groups: tuple[GroupNumber, ...] = ()


class MeasureSettings(Section, frozen=True, kw_only=True):
    app: Annotated[int, Meta(ge=1, le=65535)] = DEFAULT_APP
