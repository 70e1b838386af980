"""The speaker's side of the socket. Each connection's requests are answered in turn."""

import asyncio
import contextlib
import logging
import select
import socket
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from contextlib import nullcontext
from functools import partial
from typing import Any, TypeVar

import msgspec

from .._api import checked_names
from .._control import messages
from .._control.messages import Failure, RecordJson, encode, item_lines, line
from .._errors import DisconnectedError, Error, RequestError
from .._host.accepting import accepting
from .._pubsub.batch import Batch
from .._pubsub.subscription import Step
from .._records import Record
from .._text import printable
from .._version import __version__
from .operations import Operations
from .reading import Outlet

T = TypeVar("T")

_log = logging.getLogger("ospfgt")
_decode = msgspec.json.Decoder(messages.AnyRequest).decode
_UNREADABLE = msgspec.DecodeError, UnicodeError, RecursionError
_SHORT_REQUEST = 2**14
_FAREWELL_TIME = 1.0
_HANG_UP_POLL = 0.2


@contextlib.asynccontextmanager
async def serving(
    listener: socket.socket | None, operations: Operations
) -> AsyncIterator[Callable[[], asyncio.Protocol]]:
    """Gives what serves a connection that has been made in another way."""
    sessions: dict[_Session, asyncio.Task[None]] = {}

    def connected(reader: _Requests, writer: asyncio.StreamWriter) -> None:
        if len(sessions) >= operations.max_clients:
            refusal = f"the speaker has {len(sessions)} clients already; see max_clients"
            writer.write(line({"error": Failure("disconnected", refusal)}))
            writer.close()
            return
        session = _Session(operations, reader, writer)
        sessions[session] = asyncio.create_task(session.run())
        sessions[session].add_done_callback(lambda _: sessions.pop(session))

    def protocol() -> asyncio.Protocol:
        reader = _Requests()
        return asyncio.StreamReaderProtocol(reader, lambda _, writer: connected(reader, writer))

    try:
        async with accepting("the socket", listener, protocol) if listener else nullcontext():
            yield protocol
    finally:
        for session in sessions:
            session.hang_up()
        if sessions:
            await asyncio.wait(sessions.values(), timeout=_FAREWELL_TIME)
        for task in sessions.values():
            task.cancel()


class _Ended(Exception):
    """The connection is over. Not an OSError, since an application's handler may raise those."""


class _Requests(asyncio.StreamReader):
    """A request that finds its reader waiting may be answered without waking that."""

    def __init__(self) -> None:
        super().__init__(messages.LONGEST_REQUEST)
        self._unread = 0
        self._shortcut: Callable[[bytes], bool] | None = None

    async def next_line(self, shortcut: Callable[[bytes], bool]) -> bytes:
        """The next one that `shortcut` has not dealt with."""
        self._shortcut = shortcut
        try:
            text = await self.readline()
        finally:
            self._shortcut = None
        self._unread -= len(text)
        return text

    def feed_data(self, data: Any) -> None:
        alone = not self._unread and data.find(b"\n") == len(data) - 1
        if not (alone and self._shortcut and self._shortcut(data)):
            self._unread += len(data)
            super().feed_data(data)


class _Session:
    def __init__(
        self, operations: Operations, reader: _Requests, writer: asyncio.StreamWriter
    ) -> None:
        self._operations = operations
        self._reader = reader
        self._writer = writer
        self._transport = writer.transport
        self._gone = asyncio.Event()
        self._unfinished: tuple[object, Batch | Error] | None = None
        """A publish of which more is to come, or what refused an earlier part of it."""

    def hang_up(self) -> None:
        self._transport.abort()

    async def run(self) -> None:
        try:
            await self._write(line({"protocol": messages.PROTOCOL, "version": __version__}))
            while text := await self._read_line():
                if text.strip():
                    await self._answer(text)
                await asyncio.sleep(0)  # a pipeline of requests must not keep the loop
        except (OSError, _Ended):
            pass
        finally:
            self._writer.close()
            await self._leave()

    async def _leave(self) -> None:
        self._gone.set()
        await self._operations.release(self)

    async def _read_line(self) -> bytes:
        try:
            return await self._reader.next_line(self._publish_at_once)
        except ValueError:
            refusal = f"a request has at most {messages.LONGEST_REQUEST} bytes; publish in parts"
            await self._write(line({"id": None, "error": Failure("request", refusal)}))
            return b""

    async def _write(self, data: bytes) -> None:
        self._writer.write(data)
        try:
            await self._writer.drain()
        except OSError:
            raise _Ended from None

    def _is_free(self) -> bool:
        transport, leaving = self._transport, self._operations.leaving
        return not (leaving or transport.get_write_buffer_size() or transport.is_closing())

    def _publish_at_once(self, text: bytes) -> bool:
        """The usual publish. Whatever else is left as it was, for `_answer`."""
        if len(text) > _SHORT_REQUEST or text.find(b'"publish"') < 0:
            return False
        try:
            request = _decode(text)
            if not isinstance(request, messages.Publish) or request.keep or request.more:
                return False
            if self._unfinished or not self._is_free():
                return False
            batch = self._operations.batch(request.instance, self, keep=False)
            batch.add(map(messages.SubmissionJson.submission, request.records))
        except Exception:  # nothing has been done, so `_answer` meets it too
            return False
        try:
            if not self._operations.put_at_once(batch):
                return False
            reply = line({"id": request.id, "result": None})
        except Exception as error:
            reply = _failure_line(request.id, error)
        self._transport.write(reply)  # first, so that the client makes its next while we flood
        try:
            self._operations.flood()
        except Exception:  # no reason for this client to lose its connection
            _log.exception("flooding failed")
        return True

    async def _answer(self, text: bytes) -> None:
        request_id = None
        try:
            try:
                request = _decode(text)
            except _UNREADABLE as error:
                request_id, more = _envelope_of(text)
                refusal = RequestError(printable(f"bad request: {error}")[:500])
                if more:
                    self._unfinished = request_id, refusal
                else:
                    self._interrupt_batch(request_id)
                raise refusal from None
            request_id = request.id
            reply = line({"id": request_id, "result": await self._perform(request)})
        except _Ended:
            raise
        except Exception as error:
            reply = _failure_line(request_id, error)
        await self._write(reply)

    async def _perform(self, request: messages.AnyRequest) -> object:
        operations = self._operations
        if not isinstance(request, messages.Publish):
            self._interrupt_batch(None)
        match request:
            case messages.Publish():
                await self._publish(request)
            case messages.Withdraw():
                names = checked_names(request.app, request.names)
                return await operations.withdraw(request.app, names, request.instance)
            case messages.Records():
                records = operations.reading.records(request.app, request.all, request.instance)
                await self._stream(request, records, partial(_records_json, request.revisions))
            case messages.Subscribe():
                with operations.reading.encoders[request.revisions].reading(request.app) as encoded:
                    await self._subscribe(request, encoded)
            case messages.Show():
                options = {"rejected": request.rejected, "detail": request.detail}
                rows = operations.reading.show(request.topic, request.instance, **options)
                await self._stream(request, rows, lambda rows: list(map(encode, rows)))
            case messages.Call():
                return await self._call(request)
            case messages.Reload():
                return {"warnings": await operations.reload()}
        return None

    def _interrupt_batch(self, last_part_id: object) -> None:
        """Have the rest of an unfinished publish refused, unless this was its last part."""
        if self._unfinished:
            batch_id = self._unfinished[0]
            refusal = RequestError("another request came between the parts of this publish")
            ended = last_part_id is not None and last_part_id == batch_id
            self._unfinished = None if ended else (batch_id, refusal)

    async def _publish(self, request: messages.Publish) -> None:
        unfinished, self._unfinished = self._unfinished, None
        earlier = unfinished[1] if unfinished and unfinished[0] == request.id else None
        try:
            if isinstance(earlier, Error):
                raise earlier
            batch = earlier or self._operations.batch(request.instance, self, request.keep)
            batch.add(list(map(messages.SubmissionJson.submission, request.records)))
        except Error as error:
            # So that a client that sends all the parts unread does not publish only the last.
            self._unfinished = (request.id, error) if request.more else None
            raise
        if request.more:
            self._unfinished = request.id, batch
        else:
            await self._operations.publish(batch)

    async def _call(self, request: messages.Call) -> object:
        watching = asyncio.create_task(self._watch_for_hang_up())
        try:
            return await self._operations.call(request.application, request.request, self._gone)
        finally:
            watching.cancel()

    async def _watch_for_hang_up(self) -> None:
        """Reading would not tell: a client that has only finished sending awaits its answer."""
        poll = select.poll()
        if not self._writer.is_closing():
            poll.register(self._writer.get_extra_info("socket"), select.POLLHUP)
        while not self._writer.is_closing() and not poll.poll(0):
            await asyncio.sleep(_HANG_UP_POLL)
        await self._leave()

    async def _subscribe(
        self, request: messages.Subscribe, encoded: Callable[[list[Step]], list[bytes]]
    ) -> None:
        """Stream until the client closes the connection, or sends anything more."""
        operations = self._operations

        def as_json(steps: list[Step]) -> list[bytes]:
            items = encoded(steps)
            if items and request.resumable and operations.leaving:
                raise DisconnectedError("the speaker is stopping")
            return items

        def write(steps: list[Step]) -> None:
            if items := encoded(steps):
                self._transport.write(item_lines(request.id, items))

        outlet = Outlet(self._is_free, write)
        steps = operations.reading.steps(
            request.app, request.all, request.instance, request.steady, outlet=outlet
        )
        streaming = asyncio.create_task(self._stream(request, steps, as_json))
        ended = asyncio.create_task(self._reader.read(1))
        try:
            await asyncio.wait([streaming, ended], return_when=asyncio.FIRST_COMPLETED)
        finally:
            streaming.cancel()
            ended.cancel()
            outcome, _ = await asyncio.gather(streaming, ended, return_exceptions=True)
        raise outcome if isinstance(outcome, Exception) else _Ended

    async def _stream(
        self,
        request: messages.Request,
        batches: AsyncGenerator[list[T], None],
        as_json: Callable[[list[T]], list[bytes]],
    ) -> None:
        async with contextlib.aclosing(batches):
            async for batch in batches:
                if items := as_json(batch):
                    await self._write(item_lines(request.id, items))


def _failure_line(request_id: object, error: Exception) -> bytes:
    if isinstance(error, Error):
        return line({"id": request_id, "error": Failure.of(error)})
    _log.error("a request failed", exc_info=error)
    return line({"id": request_id, "error": Failure("internal", "see the speaker's log")})


def _records_json(revisions: bool, records: list[Record]) -> list[bytes]:
    return [encode(RecordJson.of(record, revisions)) for record in records]


class _Envelope(msgspec.Struct):
    id: int | str | None = None
    more: bool = False


def _envelope_of(text: bytes) -> tuple[int | str | None, bool]:
    """What can be made out of a bad request."""
    try:
        envelope = msgspec.json.decode(text, type=_Envelope)
    except _UNREADABLE:
        return None, False
    return envelope.id, envelope.more
