"""Waiting for a condition, so that nothing sleeps for a fixed time."""

import inspect
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def wait_for(
    condition: Callable[[], T | None], timeout: float = 30, *, what: str = "", interval: float = 0.1
) -> T:
    """Call `condition` until it gives a true value, and return that value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() >= deadline:
            what = what or _describe(condition)
            raise TimeoutError(f"waited {timeout:g} s for {what}; the last value was {value!r}")
        time.sleep(interval)
    return value


def _describe(condition: Callable[[], object]) -> str:
    if getattr(condition, "__name__", "") == "<lambda>":
        return f"`{' '.join(inspect.getsource(condition).split())}`"
    return getattr(condition, "__qualname__", repr(condition))
