"""The JSON of the socket, which is also the command line's."""

from collections.abc import Iterable, Iterator
from typing import Any

import msgspec
from msgspec import UNSET, Raw, Struct, UnsetType

from .._errors import ConfigError, DisconnectedError, Error, HostError, RequestError
from .._records import (
    Event,
    EventKind,
    Placement,
    Reason,
    Record,
    ScopeName,
    Submission,
    submission,
)
from .._text import quoted

PROTOCOL = 1
LONGEST_REQUEST = 2**20
_PART_SIZE = 2**17

ERRORS: dict[str, type[Error]] = {
    "request": RequestError,
    "config": ConfigError,
    "host": HostError,
    "disconnected": DisconnectedError,
}

encode = msgspec.json.Encoder().encode


def line(message: object) -> bytes:
    return encode(message) + b"\n"


def item_lines(request_id: int | str | None, items: list[bytes]) -> bytes:
    """For one or more items that are JSON already."""
    start = b'{"id":%b,"item":' % encode(request_id)
    return b"%b%b}\n" % (start, (b"}\n" + start).join(items))


class TlvJson(Struct, gc=False, omit_defaults=True):
    type: int
    hex: str | None = None
    text: str | None = None


class SubmittedTlvJson(TlvJson, forbid_unknown_fields=True):
    """A speaker refuses the unknown keys that a client must ignore."""


class RecordJson(Struct, gc=False):
    instance: str
    origin: str
    app: int
    id: int
    name: str | None
    scope: ScopeName
    area: str | None
    topology: int
    reachable: bool
    tlvs: list[TlvJson]
    interface: str | UnsetType = UNSET
    revision: int | UnsetType = UNSET

    @classmethod
    def of(cls, r: Record, revised: bool = False) -> "RecordJson":
        """Without its revision, a record's JSON is the same for as long as its value is."""
        return cls(
            r.instance,
            r.origin,
            r.app,
            r.id,
            r.name,
            r.scope,
            r.area,
            r.topology,
            r.reachable,
            [TlvJson(type_, value.hex()) for type_, value in r.tlvs],
            UNSET if r.interface is None else r.interface,
            r.revision if revised else UNSET,
        )

    def record(self) -> Record:
        return Record(
            instance=self.instance,
            origin=self.origin,
            app=self.app,
            id=self.id,
            name=self.name,
            scope=self.scope,
            area=self.area,
            interface=self.interface or None,
            topology=self.topology,
            reachable=self.reachable,
            tlvs=[(tlv.type, bytes.fromhex(tlv.hex or "")) for tlv in self.tlvs],
            revision=self.revision or 0,
        )


class EventJson(Struct, gc=False):
    kind: EventKind
    reason: Reason | None
    record: RecordJson | None

    @classmethod
    def of(cls, event: Event, revised: bool = False) -> "EventJson":
        record = RecordJson.of(event.record, revised) if event.record else None
        return cls(event.kind, event.reason, record)

    def event(self) -> Event:
        return Event(self.kind, self.reason, self.record.record() if self.record else None)


class SubmissionJson(Struct, gc=False, omit_defaults=True, forbid_unknown_fields=True):
    app: int
    name: str
    tlvs: list[SubmittedTlvJson]
    scope: ScopeName = "area"
    area: str | int | None = None
    interface: str | None = None
    topology: int = 0

    @classmethod
    def of(cls, s: Submission) -> "SubmissionJson":
        tlvs, p = [SubmittedTlvJson(type_, value.hex()) for type_, value in s.tlvs], s.placement
        return cls(s.app, s.name, tlvs, p.scope, p.area, p.interface, p.topology)

    def submission(self) -> Submission:
        placement = Placement(self.scope, self.area, self.interface, self.topology)
        return submission(self.app, self.name, map(self._tlv, self.tlvs), placement)

    def _tlv(self, tlv: TlvJson) -> tuple[int, bytes]:
        try:
            if tlv.hex is not None and tlv.text is None:
                return tlv.type, bytes.fromhex(tlv.hex)
            if tlv.text is not None and tlv.hex is None:
                return tlv.type, tlv.text.encode()
        except ValueError:
            pass
        raise RequestError(
            f"record {quoted(self.name)}: TLV {tlv.type} needs either text, or hex with an even "
            "number of hexadecimal digits"
        )


class Request(Struct, tag_field="op", kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    id: int | str | None = None


class Publish(Request, tag="publish", kw_only=True):
    records: list[SubmissionJson]
    keep: bool = False
    more: bool = False
    instance: str | None = None


def in_parts(
    records: Iterable[SubmissionJson], keep: bool, instance: str | None
) -> Iterator[Publish]:
    """The requests of one publish, each of which fits on a line."""
    part: list[SubmissionJson] = []
    size = 0
    for record in records:
        record_size = 64 + 2 * len(record.name)
        for tlv in record.tlvs:
            record_size += 32 + len(tlv.hex or "")
        if record_size > LONGEST_REQUEST - _PART_SIZE:
            raise RequestError(
                f"record {quoted(record.name)} is too large for any max_lsa_size; split it"
            )
        if part and size + record_size > _PART_SIZE:
            yield Publish(records=part, keep=keep, instance=instance, more=True)
            part, size = [], 0
        part.append(record)
        size += record_size
    yield Publish(records=part, keep=keep, instance=instance)


class Withdraw(Request, tag="withdraw", kw_only=True):
    app: int
    names: list[str]
    instance: str | None = None


class Query(Request, kw_only=True):
    app: int | None = None
    all: bool = False
    revisions: bool = False
    instance: str | None = None


class Records(Query, tag="records"):
    pass


class Subscribe(Query, tag="subscribe", kw_only=True):
    steady: bool = False
    resumable: bool = False


class Show(Request, tag="show", kw_only=True):
    topic: str
    rejected: bool = False
    detail: bool = False
    instance: str | None = None


class Reload(Request, tag="reload"):
    pass


class Call(Request, tag="call", kw_only=True):
    application: str
    request: dict[str, Any]


AnyRequest = Publish | Withdraw | Records | Subscribe | Show | Reload | Call


class Failure(Struct):
    code: str
    message: str

    @classmethod
    def of(cls, error: Error) -> "Failure":
        code = next((code for code, kind in ERRORS.items() if isinstance(error, kind)), "internal")
        return cls(code, str(error))

    def error(self) -> Error:
        return ERRORS.get(self.code, Error)(self.message)


class Reply(Struct, gc=False):
    """A line from the speaker, as a client reads it."""

    id: int | str | None = None
    item: Raw = Raw()
    result: Any = UNSET
    error: Failure | None = None
    protocol: int | None = None
