"""Puts the functions of the C module in place of their Python twins, if it was built."""

from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from os import environ
from typing import TypeVar

_Function = TypeVar("_Function", bound=Callable[..., object])

TWINS: dict[str, Callable[..., object]] = {}
"""The Python functions by name, in use or not. They are the reference."""

_speedups: object = None
if environ.get("OSPFGT_PURE", "") in ("", "0"):
    with suppress(ImportError):
        _speedups = import_module("._speedups", __package__)

IN_USE = _speedups is not None


def accelerated(twin: _Function) -> _Function:
    """The C function takes its arguments by position only, and `bytes` but no other buffer."""
    TWINS[twin.__name__] = twin
    return getattr(_speedups, twin.__name__) if IN_USE else twin
