"""A whole speaker with no I/O: its instances, their records, and reports on them."""

from .node import Node

__all__ = ["Node"]
