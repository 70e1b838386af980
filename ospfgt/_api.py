"""The methods that an embedded speaker and an asynchronous client have in common."""

from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Iterable, Iterator, Mapping
from contextlib import aclosing
from typing import Any

from ._errors import RequestError
from ._records import (
    Event,
    Placement,
    Record,
    ScopeName,
    Submission,
    Tlvs,
    check_app,
    check_name,
    submission,
)
from ._text import quoted


def submissions(
    app: int, records: Mapping[str, Tlvs], placement: Placement
) -> Iterator[Submission]:
    if not isinstance(records, Mapping):
        raise RequestError("records must be a mapping from names to lists of (type, bytes) pairs")
    # A copy, since the caller's other tasks run while a long batch is read.
    return (submission(app, name, tlvs, placement) for name, tlvs in list(records.items()))


def checked_names(app: int, names: Iterable[str]) -> list[str]:
    check_app(app)
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise RequestError("names must be a list of names")
    names = list(names)
    for name in names:
        check_name(name)
    return names


def check_text(what: str, value: str) -> None:
    if not isinstance(value, str) or value != value.encode(errors="replace").decode():
        raise RequestError(f"{what} must be text, not {quoted(value)}")


def checked_request(application: str, request: Mapping[str, Any]) -> dict[str, Any]:
    check_text("an application's name", application)
    if not isinstance(request, Mapping):
        raise RequestError(f"a request must be a mapping, not {quoted(request)}")
    return dict(request)


class AsyncNode(ABC):
    """A `Speaker` or an `AsyncClient`.

    `instance` is needed for publishing and withdrawing only where the speaker has several.
    The other methods cover every instance unless they are given one.
    """

    async def publish(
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
        """Originate a record, or replace the one of this application and name.

        It goes into each of the speaker's areas or links, unless `area` or `interface` names one.
        It lives as long as this client or embedded speaker does. With `keep`, it is on disk when
        this returns, and is published again after a restart.
        """
        record = submission(app, name, tlvs, Placement(scope, area, interface, topology))
        await self._publish([record], keep, instance)

    async def publish_many(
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
        """Publish all of these, by name, or if any is refused, none."""
        placement = Placement(scope, area, interface, topology)
        await self._publish(submissions(app, records, placement), keep, instance)

    async def withdraw(self, app: int, name: str, *, instance: str | None = None) -> bool:
        """Flush a record, whichever client published it. False if there was none."""
        return bool(await self.withdraw_many(app, [name], instance=instance))

    @abstractmethod
    async def withdraw_many(
        self, app: int, names: Iterable[str], *, instance: str | None = None
    ) -> int:
        """Flush these records, and give the number that there were."""

    @abstractmethod
    async def records(
        self, app: int | None = None, *, all: bool = False, instance: str | None = None
    ) -> list[Record]:
        """The present records, our own too. With `all`, also those of unreachable origins."""

    async def subscribe(
        self, app: int | None = None, *, all: bool = False, instance: str | None = None
    ) -> AsyncGenerator[Event, None]:
        """The present records as `added` events, then `synced`, then changes for ever.

        A slow reader may miss a value in between, but never the last one.
        """
        async with aclosing(self._subscribe(app, all, instance)) as batches:
            async for events in batches:
                for event in events:
                    yield event

    @abstractmethod
    async def show(
        self,
        topic: str,
        *,
        rejected: bool = False,
        detail: bool = False,
        instance: str | None = None,
    ) -> list[dict[str, Any]]:
        """The rows that `ospfgt show TOPIC --json` prints."""

    @abstractmethod
    async def call(self, application: str, request: Mapping[str, Any]) -> Any:
        """Ask an application that runs within the speaker; see `Speaker.provide`."""

    @abstractmethod
    async def reload(self) -> list[str]:
        """Read the configuration again and apply what changed. Gives its warnings."""

    @abstractmethod
    async def wait_closed(self) -> None:
        """Wait until the records published here without `keep` are gone with the connection."""

    @abstractmethod
    async def _publish(
        self, records: Iterable[Submission], keep: bool, instance: str | None
    ) -> None: ...

    @abstractmethod
    def _subscribe(
        self, app: int | None, all: bool, instance: str | None
    ) -> AsyncGenerator[list[Event], None]: ...
