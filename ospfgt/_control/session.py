"""A client's connections in one process, from its first call until it is closed."""

import contextlib
import os
import socket
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterable
from pathlib import Path
from typing import TypeAlias

import msgspec

from .._deadline import Deadline
from .._errors import DisconnectedError, Error, RequestError, TimedOutError
from .._forks import this_process, uninherited
from .._host.paths import find_socket
from .._records import Event
from .client_protocol import GREETING_TIMEOUT, cannot_connect, event_of, for_first_release
from .connection import Answer, Connection, Waiter
from .messages import Request, Show, Subscribe
from .owned import Owned
from .resumption import Resumption

Place: TypeAlias = Path | Callable[[], socket.socket] | None
"""A speaker's socket, what connects to one in this process, or the first usual one to answer."""
_Batches: TypeAlias = AsyncGenerator[list[Event], None]

_RETRY = 0.2
_LEAST_PATIENCE = 1.0
_LEAST_JOIN = 1.0
"""Time for a new speaker's other clients to restore what they owned."""
_LONGEST_JOIN = 30.0


class Session(ABC):
    """Calls share a connection, and each subscription has its own. Subclasses say how to wait."""

    def __init__(self, place: Place, timeout: float, reconnect: bool) -> None:
        self._place = place
        self.timeout = timeout
        self._process = this_process()
        self._owned = Owned() if reconnect else None
        self._connections: set[Connection] = set()
        self._lanes: dict[int, Connection] = {}
        """Those for calls. All go by 0, except a signal handler's that interrupts another."""
        self._unrestored = self._missed = self._closed = False

    @abstractmethod
    async def pause(self, seconds: float) -> None: ...

    @abstractmethod
    def _waiter(self, sock: socket.socket) -> Waiter: ...

    @abstractmethod
    async def _in_turn(self, requests: Iterable[Request], deadline: Deadline) -> Answer:
        """Call `_converse` with a lane that nobody else is using."""

    @abstractmethod
    def _start_keeper(self) -> None:
        """Have `_keep` run in the background, unless it does."""

    def close(self) -> None:
        self._closed = True
        for connection in list(self._connections):
            self._drop(connection)

    async def wait_closed(self) -> None:
        await self._wait_lost()
        while self._owned and not self._closed:
            await self.pause(_RETRY)
            await self._wait_lost()

    def patience(self, deadline: Deadline) -> float:
        """The time-out for one step of something that has a deadline of its own."""
        return min(self.timeout, max(deadline.left, _LEAST_PATIENCE))

    # Connections

    async def _open(self, seconds: float) -> Connection:
        self._check_open()
        place, deadline = self._place or find_socket(), Deadline(min(GREETING_TIMEOUT, seconds))
        if isinstance(place, Path):
            while not (sock := _dial(place, insist=deadline.passed)):
                await self.pause(_RETRY)
            connection = Connection(place, sock, self._waiter)
        else:
            connection = Connection("this process", place(), self._waiter)
        try:
            self._connections.add(connection)
            self._check_open()
            await connection.greeting(deadline)
        except BaseException:
            self._drop(connection)
            raise
        self._place, self._missed = place, False
        return connection

    def _drop(self, connection: Connection) -> None:
        self._unrestored |= connection.restored and self._lanes.get(0) is connection
        connection.close()
        self._connections.discard(connection)
        for lane, held in list(self._lanes.items()):
            if held is connection:
                self._lanes.pop(lane, None)

    async def _wait_lost(self) -> None:
        if connection := self._lanes.get(0):
            await connection.hung_up()
            self._drop(connection)

    def _check_open(self) -> None:
        if self._process != this_process():
            raise DisconnectedError("this was begun before a fork, and is the parent process's")
        if self._closed:
            raise DisconnectedError("the client has been closed")

    def _miss(self, error: Error) -> None:
        """Go on waiting for the speaker, unless the client itself has ended."""
        self._check_open()
        if not self._missed:
            self._missed = True
            _warn(f"the client will keep trying: {error}")

    # Calls

    def exchange(self, requests: Iterable[Request], timeout: float) -> Awaitable[Answer]:
        if self._owned:
            return self._insist(list(requests), timeout)
        return self._in_turn(requests, Deadline(timeout))

    async def _insist(self, requests: list[Request], timeout: float) -> Answer:
        patience = Deadline(timeout)
        while True:
            try:
                return await self._in_turn(requests, Deadline(timeout))
            except DisconnectedError as error:
                if patience.passed:
                    raise
                self._miss(error)
            await self.pause(min(_RETRY, patience.left))

    async def _converse(self, lane: int, requests: Iterable[Request], deadline: Deadline) -> Answer:
        """Only its loss ends the connection, since all that the client owns would go with it."""
        self._check_open()
        if not (connection := self._lanes.get(lane)):
            connection = self._lanes[lane] = await self._open(self.patience(deadline))
        deadline.renew(connection.heard)  # the time that others took was no silence
        try:
            if self._owned and not lane:
                self._start_keeper()
                if not connection.restored:
                    if refusals := await self._owned.restore(connection, deadline):
                        _warn(
                            f"the speaker refuses {len(refusals)} of the things that this client "
                            f"had before: {refusals[0]}"
                        )
                    connection.restored, self._unrestored = True, False
            answer = await connection.ask(requests, deadline)
        except DisconnectedError:
            self._drop(connection)
            raise
        if self._owned:
            self._owned.note(requests, answer[0])
        return answer

    async def _keep(self) -> None:
        """Restore what the client owns, though the program makes no call."""
        with contextlib.suppress(DisconnectedError):
            while True:
                try:
                    await self._in_turn([], Deadline(self.timeout))
                    await self._wait_lost()
                except Error as error:
                    self._miss(error)
                self._check_open()
                await self.pause(_RETRY)

    # Subscriptions

    async def subscribe(self, request: Subscribe, deadline: Deadline) -> _Batches:
        """Closing the client ends it quietly."""
        source = (self._resuming if self._owned else self._stream)(request, deadline)
        try:
            async with contextlib.aclosing(source):
                async for events in source:
                    yield events
        except DisconnectedError:
            if not self._closed:
                self._check_open()
                raise

    async def _stream(
        self, request: Subscribe, deadline: Deadline, again: bool = False
    ) -> _Batches:
        stream = await self._open(self.patience(deadline) if self._owned else self.timeout)
        try:
            least, most = Deadline(_LEAST_JOIN), Deadline(_LONGEST_JOIN)
            # What a new speaker lacks so far has not gone.
            while again and not most.passed:
                joining = await _is_joining(stream, request, Deadline(self.patience(deadline)))
                if least.passed and not joining and not self._unrestored:
                    break
                await self.pause(_RETRY)
                yield []
            while True:
                stream.begin()
                await stream.send(request, Deadline(self.timeout))
                while not stream.answered:
                    await stream.read(deadline)
                    yield list(map(event_of, stream.take_items()))
                try:
                    stream.result()
                    return
                except RequestError as error:
                    request = for_first_release(request, error)
        finally:
            self._drop(stream)

    async def _resuming(self, request: Subscribe, deadline: Deadline) -> _Batches:
        resumption, request = Resumption(), msgspec.structs.replace(request, resumable=True)
        while True:
            try:
                stream = self._stream(request, deadline, resumption.begun)
                async with contextlib.aclosing(stream):
                    async for events in stream:
                        yield resumption.news(events)
            except (DisconnectedError, TimedOutError) as error:
                self._miss(error)
            yield resumption.interrupted()
            await self.pause(_RETRY)


def _dial(path: Path, *, insist: bool) -> socket.socket | None:
    """None if too many others are waiting to be accepted."""
    with contextlib.ExitStack() as on_failure:
        try:
            sock = on_failure.enter_context(uninherited(socket.socket(socket.AF_UNIX)))
            sock.setblocking(False)
            sock.connect(os.fspath(path))
        except OSError as error:
            if isinstance(error, BlockingIOError) and not insist:
                return None
            raise cannot_connect(path, error) from None
        on_failure.pop_all()
    return sock


async def _is_joining(connection: Connection, request: Subscribe, deadline: Deadline) -> bool:
    _, rows = await connection.ask([Show(topic="instances", instance=request.instance)], deadline)
    return any(msgspec.json.decode(row).get("standing") == "joining" for row in rows)


def _warn(text: str) -> None:
    import logging  # here, so that commands start sooner

    logging.getLogger("ospfgt").warning("%s", text)
