"""What `members` and `results` give."""

from msgspec import Struct

APPLICATION = "measure"


class Member(Struct, frozen=True, kw_only=True):
    """One address of one router, and the groups that it is in."""

    origin: str
    """The router's Router ID."""
    address: str
    protocols: list[str]
    groups: list[int] = []
    isis: bool = False
    """Whether it was learned from IS-IS."""
    via: str | None = None
    """The speaker that published it on an IS-IS router's behalf."""


class Result(Struct, frozen=True, kw_only=True):
    """One STAMP session. Delay and loss cover its latest probes, and the counts all of them."""

    source: str
    target: str
    rtt_ms: float | None
    """The median round trip, less the time that the reflector took."""
    jitter_ms: float | None
    """The mean difference between one round trip and the next."""
    loss: float | None
    """From 0 to 1."""
    sent: int
    """Probes that have been answered or given up."""
    received: int
