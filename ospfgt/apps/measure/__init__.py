"""Measurement groups: members find each other, and measure the paths between them with STAMP."""

from ._face import Measurements
from ._values import Member, Result

__all__ = ["Measurements", "Member", "Result"]
