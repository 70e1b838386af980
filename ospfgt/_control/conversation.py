"""A client's side of the protocol, with no I/O: both clients move its bytes."""

import itertools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import msgspec

from .._api import checked_names
from .._errors import DisconnectedError, RequestError
from .._host.paths import find_socket
from .._records import Event, Record, Submission
from .._text import printable, quoted
from .messages import (
    LONGEST_REQUEST,
    PROTOCOL,
    EventJson,
    Publish,
    RecordJson,
    Reply,
    Request,
    SubmissionJson,
    Withdraw,
    line,
)

GREETING_TIMEOUT = 10.0
READ_SIZE = 2**16
_PART_SIZE = 2**17
_NAMES_IN_PART = 500

_decode_reply = msgspec.json.Decoder(Reply).decode
_decode_record = msgspec.json.Decoder(RecordJson).decode
_decode_event = msgspec.json.Decoder(EventJson).decode


def socket_path(given: str | os.PathLike[str] | None) -> Path:
    return find_socket() if given is None else Path(given)


def cannot_connect(path: Path, error: OSError) -> DisconnectedError:
    if isinstance(error, PermissionError):
        cause = f"no permission to use {path}; run as its owner, or as a member of its group"
    elif isinstance(error, FileNotFoundError | ConnectionRefusedError):
        cause = (
            f"no speaker is running at {path}; start one with `ospfgt run`, or name its socket "
            "with --socket or OSPFGT_SOCKET"
        )
    elif isinstance(error, TimeoutError):
        cause = f"the speaker at {path} did not answer in {GREETING_TIMEOUT:.0f} seconds"
    else:
        cause = f"cannot connect to {path}: {error.strerror or error}"
    return DisconnectedError(printable(cause))


def record_of(item: msgspec.Raw) -> Record:
    return _decode_record(item).record()


def event_of(item: msgspec.Raw) -> Event:
    return _decode_event(item).event()


def publish_parts(
    records: Iterable[Submission], keep: bool, instance: str | None
) -> Iterator[Publish]:
    """A batch as requests that each fit on a line."""
    part: list[SubmissionJson] = []
    size = 0
    for record in records:
        record_size = 64 + 2 * len(record.name) + sum(32 + 2 * len(v) for _, v in record.tlvs)
        if record_size > LONGEST_REQUEST - _PART_SIZE:
            raise RequestError(
                f"record {quoted(record.name)} is too large for any max_lsa_size; split it"
            )
        if part and size + record_size > _PART_SIZE:
            yield Publish(records=part, keep=keep, instance=instance, more=True)
            part, size = [], 0
        part.append(SubmissionJson.of(record))
        size += record_size
    yield Publish(records=part, keep=keep, instance=instance)


def withdraw_parts(app: int, names: Iterable[str], instance: str | None) -> Iterator[Withdraw]:
    names = checked_names(app, names)
    for start in range(0, len(names) or 1, _NAMES_IN_PART):
        yield Withdraw(app=app, names=names[start : start + _NAMES_IN_PART], instance=instance)


class Conversation:
    """One connection."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._ids = itertools.count(1)
        self._id: int | None = None
        self._partial = b""
        self._items: list[msgspec.Raw] = []
        self._last: Reply | None = None
        self.greeted = False

    def begin(self) -> None:
        """Start a call. What still comes for an abandoned one is passed over."""
        self._id, self._items = next(self._ids), []

    def encode(self, request: Request) -> bytes:
        request.id, self._last = self._id, None
        try:
            return line(request)
        except (TypeError, ValueError, OverflowError) as error:
            raise RequestError(f"an argument cannot be sent: {error}") from None

    def feed(self, data: bytes) -> None:
        """Take bytes from the socket; none means that it has closed."""
        if not data:
            raise DisconnectedError(f"the speaker at {self._path} closed the connection")
        *lines, self._partial = (self._partial + data).split(b"\n")
        for text in lines:
            try:
                reply = _decode_reply(text)
            except msgspec.DecodeError:
                raise DisconnectedError(f"{self._path} is not an ospfgt socket") from None
            if reply.id is None:
                self._greet(reply)
            elif reply.id == self._id:
                if reply.item:
                    self._items.append(reply.item)
                else:
                    self._last = reply

    def _greet(self, reply: Reply) -> None:
        if reply.error:
            raise DisconnectedError(reply.error.message)
        if reply.protocol != PROTOCOL:
            raise DisconnectedError(
                f"{self._path} speaks protocol {reply.protocol}, and this client {PROTOCOL}"
            )
        self.greeted = True

    @property
    def answered(self) -> bool:
        return self._last is not None

    def take_items(self) -> list[msgspec.Raw]:
        items, self._items = self._items, []
        return items

    def result(self) -> Any:
        assert self._last is not None
        if self._last.error:
            raise self._last.error.error()
        return self._last.result
