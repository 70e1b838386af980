"""The blocking client."""

import contextlib
import os
import socket
import threading
from collections.abc import Generator, Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import msgspec

from .._api import checked_request, submissions
from .._errors import DisconnectedError
from .._records import Event, Placement, Record, ScopeName, Submission, Tlvs, submission
from . import conversation
from .messages import Call, Records, Reload, Request, Show, Subscribe


class _Connection(conversation.Conversation):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._socket = socket.socket(socket.AF_UNIX)
        try:
            self._socket.settimeout(conversation.GREETING_TIMEOUT)
            self._socket.connect(os.fspath(path))
            while not self.greeted:
                self.feed(self._socket.recv(conversation.READ_SIZE))
            self._socket.settimeout(None)
        except OSError as error:
            self.close()
            if isinstance(error, DisconnectedError):
                raise
            raise conversation.cannot_connect(path, error) from None

    def send(self, request: Request) -> None:
        data = self.encode(request)
        with contextlib.suppress(OSError):  # the next read says so, with the speaker's last words
            self._socket.sendall(data)

    def read(self) -> None:
        try:
            data = self._socket.recv(conversation.READ_SIZE)
        except OSError:
            data = b""
        self.feed(data)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)  # wakes a thread that is reading
        self._socket.close()


class Client:
    """A connection to a running speaker: `AsyncClient` without `await`. Threads may share one.

    After a DisconnectedError, the next call connects again.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self._path = conversation.socket_path(path)
        self._lock = threading.Lock()
        self._connection: _Connection | None = None
        self._streams: set[_Connection] = set()

    def __enter__(self) -> Self:
        self._call([])
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """End the subscriptions, and withdraw what was published here without `keep`."""
        connections = [self._connection, *self._streams]
        self._connection, self._streams = None, set()
        for connection in filter(None, connections):
            connection.close()

    def publish(
        self,
        app: int,
        name: str,
        tlvs: Tlvs,
        *,
        scope: ScopeName = "area",
        area: str | int | None = None,
        interface: str | None = None,
        topology: int = 0,
        keep: bool = False,
        instance: str | None = None,
    ) -> None:
        """As `AsyncNode.publish`."""
        record = submission(app, name, tlvs, Placement(scope, area, interface, topology))
        self._publish([record], keep, instance)

    def publish_many(
        self,
        app: int,
        records: Mapping[str, Tlvs],
        *,
        scope: ScopeName = "area",
        area: str | int | None = None,
        interface: str | None = None,
        topology: int = 0,
        keep: bool = False,
        instance: str | None = None,
    ) -> None:
        """As `AsyncNode.publish_many`."""
        placement = Placement(scope, area, interface, topology)
        self._publish(submissions(app, records, placement), keep, instance)

    def withdraw(self, app: int, name: str, *, instance: str | None = None) -> bool:
        """As `AsyncNode.withdraw`."""
        return bool(self.withdraw_many(app, [name], instance=instance))

    def withdraw_many(self, app: int, names: Iterable[str], *, instance: str | None = None) -> int:
        """As `AsyncNode.withdraw_many`."""
        parts = conversation.withdraw_parts(app, names, instance)
        return sum(int(self._call([part])[0]) for part in parts)

    def records(
        self, app: int | None = None, *, all: bool = False, instance: str | None = None
    ) -> list[Record]:
        """As `AsyncNode.records`."""
        _, items = self._call([Records(app=app, all=all, instance=instance)])
        return list(map(conversation.record_of, items))

    def subscribe(
        self, app: int | None = None, *, all: bool = False, instance: str | None = None
    ) -> Generator[Event, None, None]:
        """As `AsyncNode.subscribe`. It ends when this client is closed, from any thread."""
        stream = _Connection(self._path)
        self._streams.add(stream)
        try:
            stream.begin()
            stream.send(Subscribe(app=app, all=all, instance=instance))
            while not stream.answered:
                stream.read()
                yield from map(conversation.event_of, stream.take_items())
            stream.result()
        except DisconnectedError:
            if stream in self._streams:
                raise
        finally:
            self._streams.discard(stream)
            stream.close()

    def show(
        self,
        topic: str,
        *,
        rejected: bool = False,
        detail: bool = False,
        instance: str | None = None,
    ) -> list[dict[str, Any]]:
        """As `AsyncNode.show`."""
        _, items = self._call(
            [Show(topic=topic, rejected=rejected, detail=detail, instance=instance)]
        )
        return list(map(msgspec.json.decode, items))

    def call(self, application: str, request: Mapping[str, Any]) -> Any:
        """As `AsyncNode.call`."""
        request = checked_request(application, request)
        return self._call([Call(application=application, request=request)])[0]

    def reload(self) -> list[str]:
        """As `AsyncNode.reload`."""
        return list(self._call([Reload()])[0]["warnings"])

    def _publish(self, records: Iterable[Submission], keep: bool, instance: str | None) -> None:
        self._call(conversation.publish_parts(records, keep, instance))

    def _call(self, requests: Iterable[Request]) -> tuple[Any, list[msgspec.Raw]]:
        with self._lock:
            connection = self._connection = self._connection or _Connection(self._path)
            connection.begin()
            result = None
            try:
                for request in requests:
                    connection.send(request)
                    while not connection.answered:
                        connection.read()
                    result = connection.result()
            except DisconnectedError:
                self._connection = None
                connection.close()
                raise
            return result, connection.take_items()
