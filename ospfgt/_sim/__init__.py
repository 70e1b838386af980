"""Many speakers in one process, on a virtual clock and a lossy network."""

from .network import Network, Packet, Segment
from .speaker import SimulatedSpeaker

__all__ = ["Network", "Packet", "Segment", "SimulatedSpeaker"]
