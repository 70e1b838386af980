"""The API's methods as requests, for both clients."""

import os
from collections.abc import AsyncGenerator, Awaitable, Callable, Hashable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from .._api import AsyncNode
from .._deadline import Deadline
from .._errors import RequestError
from .._forks import this_process
from .._host.paths import find_socket
from .._records import Event, Record, Submission
from .client_protocol import for_first_release
from .connection import Answer
from .messages import (
    Call,
    RecordJson,
    Records,
    Reload,
    Request,
    Show,
    SubmissionJson,
    Subscribe,
    Withdraw,
    in_parts,
)
from .session import Place, Session

TIMEOUT = 50.0
"""More than a reload may take, which can wait the default dead interval for a neighbor."""

_NAMES_IN_PART = 500

_decode_record = msgspec.json.Decoder(RecordJson).decode


def located(path: str | os.PathLike[str] | None, reconnect: bool) -> Path | None:
    """A client that starts before the daemon cannot tell yet whether that will be the system's."""
    if path is None:
        return None if reconnect else find_socket()
    return Path(path)


class Caller(AsyncNode):
    def __init__(
        self,
        kind: Callable[[Place, float, bool], Session],
        place: Place,
        timeout: float | None,
        reconnect: bool,
    ) -> None:
        self._new_session = partial(kind, place, Deadline(timeout).seconds, reconnect)
        self._sessions: dict[Hashable, Session] = {}

    @property
    def _session(self) -> Session:
        """A forked child has its own, and never touches its parent's."""
        process = this_process()
        return self._sessions.get(process) or self._sessions.setdefault(
            process, self._new_session()
        )

    def _close(self) -> Session:
        session = self._session
        self._sessions[this_process()] = self._new_session()
        session.close()
        return session

    async def wait_closed(self) -> None:
        await self._session.wait_closed()

    def _exchange(self, requests: Iterable[Request]) -> Awaitable[Answer]:
        session = self._session
        return session.exchange(requests, session.timeout)

    async def _pause(self, seconds: float) -> None:
        await self._session.pause(seconds)

    async def _instances(self, instance: str | None, deadline: Deadline) -> list[dict[str, Any]]:
        timeout = self._session.patience(deadline)
        request = Show(topic="instances", instance=instance)
        return list(map(msgspec.json.decode, (await self._session.exchange([request], timeout))[1]))

    async def _reload(self) -> list[str]:
        return list((await self._exchange([Reload()]))[0]["warnings"])

    async def _publish(
        self, records: Iterable[Submission], keep: bool, instance: str | None
    ) -> None:
        await self._exchange(in_parts(map(SubmissionJson.of, records), keep, instance))

    async def _rehearse(self, records: Iterable[Submission], instance: str | None) -> None:
        """Have records checked, as a batch that is never finished."""
        parts = in_parts(map(SubmissionJson.of, records), True, instance)
        await self._exchange(msgspec.structs.replace(part, more=True) for part in parts)

    async def _withdraw(self, app: int, names: list[str], instance: str | None) -> int:
        count = 0
        for start in range(0, len(names) or 1, _NAMES_IN_PART):
            part = Withdraw(app=app, names=names[start : start + _NAMES_IN_PART], instance=instance)
            count += int((await self._exchange([part]))[0])
        return count

    async def _records(self, app: int | None, all: bool, instance: str | None) -> list[Record]:
        request = Records(app=app, all=all, revisions=True, instance=instance)
        try:
            _, items = await self._exchange([request])
        except RequestError as error:
            _, items = await self._exchange([for_first_release(request, error)])
        return [_decode_record(item).record() for item in items]

    async def _show(
        self, topic: str, rejected: bool, detail: bool, instance: str | None
    ) -> list[dict[str, Any]]:
        request = Show(topic=topic, rejected=rejected, detail=detail, instance=instance)
        return list(map(msgspec.json.decode, (await self._exchange([request]))[1]))

    async def _call(self, application: str, request: dict[str, Any]) -> Any:
        return (await self._exchange([Call(application=application, request=request)]))[0]

    def _subscribe(
        self, app: int | None, all: bool, steady: bool, instance: str | None, deadline: Deadline
    ) -> AsyncGenerator[list[Event], None]:
        request = Subscribe(app=app, all=all, steady=steady, revisions=True, instance=instance)
        return self._session.subscribe(request, deadline)
