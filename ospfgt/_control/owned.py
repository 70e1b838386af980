"""What lives as long as a client's connection, as the requests that would make it again."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, Protocol

import msgspec
from msgspec.structs import replace

from .._applications import restorer_of
from .._deadline import Deadline
from .._errors import DisconnectedError, Error, TimedOutError
from .connection import Connection
from .messages import Call, Publish, Request, SubmissionJson, Withdraw, in_parts


class Restorer(Protocol):
    """An application's account of what one client owns in it."""

    def note(self, request: dict[str, Any], answer: Any) -> None:
        """A call has succeeded."""

    def requests(self) -> Iterable[dict[str, Any]]: ...


class Owned:
    def __init__(self) -> None:
        self._records: dict[str | None, dict[tuple[int, str], SubmissionJson]] = {}
        """By instance."""
        self._applications: dict[str, Restorer | None] = {}

    def note(self, requests: Iterable[Request], result: Any) -> None:
        for request in requests:
            match request:
                case Publish(instance=instance):
                    records = {(record.app, record.name): record for record in request.records}
                    self._forget(instance, list(records))
                    if not request.keep:
                        self._records.setdefault(instance, {}).update(records)
                case Withdraw(app=app):
                    self._forget(request.instance, [(app, name) for name in request.names])
                case Call(application=name):
                    if name not in self._applications:
                        self._applications[name] = restorer_of(name)
                    if restorer := self._applications[name]:
                        # As it was sent, whatever the caller does to its arguments later.
                        sent = msgspec.json.decode(msgspec.json.encode(request.request))
                        restorer.note(sent, result)

    def _forget(self, instance: str | None, names: list[tuple[int, str]]) -> None:
        for other, records in self._records.items():
            if instance == other or None in (instance, other):  # None stands for the only one
                for name in names:
                    records.pop(name, None)

    async def restore(self, connection: Connection, deadline: Deadline) -> list[Error]:
        """Gives the refusals. What a speaker with other settings refuses does not cost the rest."""
        refusals, requests = [], deque(self._requests())
        while requests:
            try:
                await connection.ask([request := requests.popleft()], deadline)
            except (DisconnectedError, TimedOutError):
                raise
            except Error as error:
                if isinstance(request, Publish) and len(request.records) > 1:
                    requests += (replace(request, records=[record]) for record in request.records)
                else:
                    refusals.append(error)
        return refusals

    def _requests(self) -> Iterator[Request]:
        for instance, records in list(self._records.items()):
            for part in in_parts(list(records.values()), False, instance) if records else ():
                yield replace(part, more=False)
        for name, restorer in list(self._applications.items()):
            for request in restorer.requests() if restorer else ():
                yield Call(application=name, request=request)
