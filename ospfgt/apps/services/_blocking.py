"""`AsyncServices` without `await`.

Over a blocking client its coroutines never wait, so one step runs each to its end with no loop.
"""

import functools
from collections.abc import AsyncGenerator, Awaitable, Callable, Generator, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

from ospfgt._records import Event

from ._client import AsyncServices

if TYPE_CHECKING:
    from ospfgt import Client

P = ParamSpec("P")
T = TypeVar("T")


class _Awaitable:
    def __init__(self, client: "Client") -> None:
        self._client = client

    async def call(self, application: str, request: Mapping[str, Any]) -> Any:
        return self._client.call(application, request)

    async def show(self, topic: str, *, instance: str | None = None) -> list[dict[str, Any]]:
        return self._client.show(topic, instance=instance)

    async def subscribe(
        self, app: int | None = None, *, all: bool = False, instance: str | None = None
    ) -> AsyncGenerator[Event, None]:
        with closing(self._client.subscribe(app, all=all, instance=instance)) as events:
            for event in events:
                yield event


def _finish(step: Awaitable[T]) -> T:
    try:
        next(step.__await__())
    except StopIteration as end:
        result: T = end.value
        return result
    raise AssertionError("a blocking client never waits for a loop")


def _blocking(
    method: Callable[Concatenate[AsyncServices, P], Awaitable[T]],
) -> Callable[Concatenate["Services", P], T]:
    @functools.wraps(method)
    def run(self: "Services", /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return _finish(method(self._services, *arguments, **keywords))

    return run


def _iterating(
    method: Callable[Concatenate[AsyncServices, P], AsyncGenerator[T, None]],
) -> Callable[Concatenate["Services", P], Generator[T, None, None]]:
    @functools.wraps(method)
    def run(
        self: "Services", /, *arguments: P.args, **keywords: P.kwargs
    ) -> Generator[T, None, None]:
        items = method(self._services, *arguments, **keywords)
        try:
            while True:
                yield _finish(anext(items))
        except StopAsyncIteration:
            return
        finally:
            _finish(items.aclose())

    return run


class Services:
    """`AsyncServices` without `await`, for a `Client`."""

    def __init__(self, client: "Client") -> None:
        self._services = AsyncServices(_Awaitable(client))

    register = _blocking(AsyncServices.register)
    deregister = _blocking(AsyncServices.deregister)
    update = _blocking(AsyncServices.update)
    heartbeat = _blocking(AsyncServices.heartbeat)
    maintenance = _blocking(AsyncServices.maintenance)
    lookup = _blocking(AsyncServices.lookup)
    watch = _iterating(AsyncServices.watch)
    members = _blocking(AsyncServices.members)
