"""Measurement groups: members find each other, and measure the paths between them with STAMP."""

from ._client import AsyncMeasurements, Measurements
from ._isis_members import decode_isis, encode_isis
from ._values import Member, Result

__all__ = ["AsyncMeasurements", "Measurements", "Member", "Result", "decode_isis", "encode_isis"]
