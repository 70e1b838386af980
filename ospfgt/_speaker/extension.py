"""How applications run within a speaker."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any, Protocol, TypeAlias

from .._settings import Settings

Handler: TypeAlias = Callable[[dict[str, Any], asyncio.Event], Awaitable[Any]]


class Extension(Protocol):
    """A built-in part that follows the configuration. It is made with the running speaker."""

    async def configure(self, settings: Settings) -> None:
        """Called at the start and on each reload, once the instances have taken the settings.

        It disturbs only what changed. If it raises an `Error` on a reload, it is called again with
        the former settings.
        """

    async def close(self) -> None:
        """Called while the speaker still runs, also if `configure` failed or was never called."""
