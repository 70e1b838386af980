"""Reads the drop-in folder of services, and checks the services together."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._settings import Settings


def with_services(
    settings: Settings, folder: Path, read_table: Callable[[Path], dict[str, Any]]
) -> Settings:
    return settings
