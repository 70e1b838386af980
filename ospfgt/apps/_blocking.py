"""An application's asynchronous interface without `await`.

Over a blocking client its coroutines never wait, so one step runs each to its end with no loop.
"""

import functools
from collections.abc import AsyncGenerator, Awaitable, Callable, Generator, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, TypeVar

from ospfgt._records import Event

if TYPE_CHECKING:
    from ospfgt import Client

A = TypeVar("A")
P = ParamSpec("P")
T = TypeVar("T")


class AwaitableClient:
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


class Blocking(Generic[A]):
    """Its methods are those of `_inner`, wrapped by `blocking` or `iterating`."""

    _inner: A


def _finish(step: Awaitable[T]) -> T:
    try:
        next(step.__await__())
    except StopIteration as end:
        result: T = end.value
        return result
    raise AssertionError("a blocking client never waits for a loop")


def blocking(
    method: Callable[Concatenate[A, P], Awaitable[T]],
) -> Callable[Concatenate[Blocking[A], P], T]:
    @functools.wraps(method)
    def run(self: Blocking[A], /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return _finish(method(self._inner, *arguments, **keywords))

    return run


def iterating(
    method: Callable[Concatenate[A, P], AsyncGenerator[T, None]],
) -> Callable[Concatenate[Blocking[A], P], Generator[T, None, None]]:
    @functools.wraps(method)
    def run(
        self: Blocking[A], /, *arguments: P.args, **keywords: P.kwargs
    ) -> Generator[T, None, None]:
        items = method(self._inner, *arguments, **keywords)
        try:
            while True:
                yield _finish(anext(items))
        except StopAsyncIteration:
            return
        finally:
            _finish(items.aclose())

    return run
