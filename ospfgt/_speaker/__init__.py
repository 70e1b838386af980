"""The asyncio shell that joins a node to the host and to its clients."""

from .speaker import BareSpeaker

__all__ = ["BareSpeaker"]
