"""Frames from files and interfaces, and the OSPF and IS-IS in them.

extractor = Extractor()
for frame in read_frames(file):  # or: async for frame in listen("eth0")
    match extractor.feed(frame):
        case OspfPayload() as ospf: ...
        case IsisPayload() as isis: ...
"""

from ._extractor import Extractor, IsisPayload, OspfPayload
from ._files import CaptureError, CutShortError, Frame, read_frames
from ._listener import Listener, listen

__all__ = [
    "CaptureError",
    "CutShortError",
    "Extractor",
    "Frame",
    "IsisPayload",
    "Listener",
    "OspfPayload",
    "listen",
    "read_frames",
]
