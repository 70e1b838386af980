"""The values that applications give and get."""

from collections.abc import Hashable, Iterable
from typing import Literal, TypeAlias

from msgspec import Struct
from msgspec.structs import astuple

from ._errors import RequestError
from ._text import quoted

ScopeName: TypeAlias = Literal["link", "area", "as"]
Reason: TypeAlias = Literal["withdrawn", "expired", "unreachable"]
StandingName: TypeAlias = Literal["joining", "joined", "cut_off", "leaving"]
EventKind: TypeAlias = Literal["added", "changed", "removed", "synced", "timeout", StandingName]
Tlvs: TypeAlias = Iterable[tuple[int, bytes]]

_LONGEST_NAME = 255


class Record(Struct, frozen=True, kw_only=True, gc=False):
    """One application's data in one GTI LSA."""

    instance: str
    origin: str
    """The publisher's Router ID."""
    app: int
    id: int
    """The LSA's ID, which tells one origin's records apart."""
    name: str | None
    """Known only on the speaker that publishes it."""
    scope: ScopeName
    area: str | None
    """None at AS scope."""
    interface: str | None = None
    """Only at link scope."""
    topology: int
    reachable: bool
    tlvs: list[tuple[int, bytes]]
    revision: int = 0
    """Greater for a later value, among those from one speaker. `==` leaves it out."""

    @property
    def identity(self) -> Hashable:
        """The same for every value of this record, and for no other record."""
        return self.instance, self.scope, self.area, self.interface, self.origin, self.app, self.id

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record):
            return NotImplemented
        return astuple(self)[:-1] == astuple(other)[:-1]

    def __ne__(self, other: object) -> bool:
        return not self == other


class Event(Struct, frozen=True, gc=False):
    """A step of a subscription. Only a change has a record, and only `removed` a reason."""

    kind: EventKind
    reason: Reason | None = None
    record: Record | None = None


class Placement(Struct, frozen=True, gc=False):
    """Where a record is to go, as its publisher put it."""

    scope: ScopeName = "area"
    area: str | int | None = None
    interface: str | None = None
    topology: int = 0


class Submission(Struct, frozen=True, gc=False):
    """A record to publish. Make it with `submission`."""

    app: int
    name: str
    tlvs: list[tuple[int, bytes]]
    placement: Placement


def submission(app: int, name: str, tlvs: Tlvs, placement: Placement) -> Submission:
    """Check all that can be checked without a speaker."""
    check_app(app)
    check_name(name)
    pairs = []
    try:
        for type_, value in tlvs:
            plain = type(type_) is int and type(value) is bytes and 0 <= type_ <= 0xFFFF
            pairs.append((type_, value) if plain else _plain_tlv(name, type_, value))
    except RequestError:
        raise
    except (TypeError, ValueError):
        raise RequestError(f"record {quoted(name)}: tlvs must be (type, bytes) pairs") from None
    return Submission(int(app), name, pairs, placement)


def _plain_tlv(name: str, type_: int, value: bytes) -> tuple[int, bytes]:
    if not is_integer(type_) or not 0 <= type_ <= 0xFFFF:
        raise RequestError(
            f"record {quoted(name)}: a TLV type is from 0 to 65535, not {quoted(type_)}"
        )
    if not isinstance(value, bytes | bytearray | memoryview):
        raise RequestError(
            f"record {quoted(name)}: TLV {type_} must be bytes, not {type(value).__name__}"
        )
    return int(type_), bytes(value)


def is_integer(value: object) -> bool:
    return type(value) is int or (isinstance(value, int) and not isinstance(value, bool))


def check_app(app: int) -> None:
    if not is_integer(app) or not 1 <= app <= 0xFFFF:
        raise RequestError(f"an application ID is from 1 to 65535, not {quoted(app)}")


def check_name(name: str) -> None:
    if not isinstance(name, str) or not 1 <= len(name) <= _LONGEST_NAME:
        raise RequestError(
            f"a record's name is text of 1 to {_LONGEST_NAME} characters, not {quoted(name)}"
        )
    try:
        name.encode()
    except UnicodeEncodeError:
        raise RequestError(f"the name {quoted(name)} is not valid Unicode") from None
