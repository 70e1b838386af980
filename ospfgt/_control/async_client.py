"""The asyncio client."""

import asyncio
import os
from collections.abc import AsyncGenerator, Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import msgspec

from .._api import AsyncNode, checked_request
from .._errors import DisconnectedError
from .._records import Event, Record, Submission
from . import conversation
from .messages import Call, Records, Reload, Request, Show, Subscribe


class _Connection(conversation.Conversation, asyncio.Protocol):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.closed = asyncio.Event()
        self.streaming = False
        self._arrived = asyncio.Event()
        self._received: list[bytes] = []

    @classmethod
    async def open(cls, path: Path) -> Self:
        connection = cls(path)
        loop = asyncio.get_running_loop()
        try:
            async with asyncio.timeout(conversation.GREETING_TIMEOUT):
                await loop.create_unix_connection(lambda: connection, os.fspath(path))
                try:
                    while not connection.greeted:
                        await connection.read()
                except BaseException:
                    connection.close()
                    raise
        except DisconnectedError:
            raise
        except OSError as error:
            raise conversation.cannot_connect(path, error) from None
        return connection

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport: asyncio.Transport = transport  # type: ignore[assignment]

    def data_received(self, data: bytes) -> None:
        # A subscriber that falls behind leaves the backlog with the speaker, which merges it.
        # Other connections read on, or after a cancelled call they would not notice their end.
        if self._received and self.streaming:
            self._transport.pause_reading()
        self._received.append(data)
        self._arrived.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self.closed.set()
        self._arrived.set()

    def send(self, request: Request) -> None:
        data = self.encode(request)
        if not self._transport.is_closing():
            self._transport.write(data)

    async def read(self) -> None:
        while not self._received and not self.closed.is_set():
            self._arrived.clear()
            await self._arrived.wait()
        data, self._received = b"".join(self._received), []
        self._transport.resume_reading()
        self.feed(data)

    def close(self) -> None:
        self._transport.abort()


class AsyncClient(AsyncNode):
    """A connection to a running speaker. With no path, it looks where the command line does.

    After a DisconnectedError, the next call connects again.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self._path = conversation.socket_path(path)
        self._lock = asyncio.Lock()
        self._connection: _Connection | None = None
        self._streams: set[_Connection] = set()

    async def __aenter__(self) -> Self:
        await self._call([])
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def close(self) -> None:
        """End the subscriptions, and withdraw what was published here without `keep`."""
        connections = list(filter(None, [self._connection, *self._streams]))
        self._connection, self._streams = None, set()
        for connection in connections:
            connection.close()
        for connection in connections:
            await connection.closed.wait()

    async def wait_closed(self) -> None:
        if connection := self._connection:
            await connection.closed.wait()
            if self._connection is connection:
                self._connection = None

    async def withdraw_many(
        self, app: int, names: Iterable[str], *, instance: str | None = None
    ) -> int:
        parts = conversation.withdraw_parts(app, names, instance)
        return sum([int((await self._call([part]))[0]) for part in parts])

    async def records(
        self, app: int | None = None, *, all: bool = False, instance: str | None = None
    ) -> list[Record]:
        _, items = await self._call([Records(app=app, all=all, instance=instance)])
        return list(map(conversation.record_of, items))

    async def show(
        self,
        topic: str,
        *,
        rejected: bool = False,
        detail: bool = False,
        instance: str | None = None,
    ) -> list[dict[str, Any]]:
        request = Show(topic=topic, rejected=rejected, detail=detail, instance=instance)
        return list(map(msgspec.json.decode, (await self._call([request]))[1]))

    async def call(self, application: str, request: Mapping[str, Any]) -> Any:
        request = checked_request(application, request)
        return (await self._call([Call(application=application, request=request)]))[0]

    async def reload(self) -> list[str]:
        return list((await self._call([Reload()]))[0]["warnings"])

    async def _publish(
        self, records: Iterable[Submission], keep: bool, instance: str | None
    ) -> None:
        await self._call(conversation.publish_parts(records, keep, instance))

    async def _subscribe(
        self, app: int | None, all: bool, instance: str | None
    ) -> AsyncGenerator[list[Event], None]:
        stream = await _Connection.open(self._path)
        stream.streaming = True
        self._streams.add(stream)
        try:
            stream.begin()
            stream.send(Subscribe(app=app, all=all, instance=instance))
            while not stream.answered:
                await stream.read()
                yield list(map(conversation.event_of, stream.take_items()))
            stream.result()
        except DisconnectedError:
            if stream in self._streams:
                raise
        finally:
            self._streams.discard(stream)
            stream.close()

    async def _call(self, requests: Iterable[Request]) -> tuple[Any, list[msgspec.Raw]]:
        async with self._lock:
            connection = self._connection = self._connection or await _Connection.open(self._path)
            connection.begin()
            result = None
            try:
                for request in requests:
                    connection.send(request)
                    while not connection.answered:
                        await connection.read()
                    result = connection.result()
            except DisconnectedError:
                self._connection = None
                connection.close()
                raise
            return result, connection.take_items()
