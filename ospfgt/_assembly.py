"""The speaker as users get it, with the built-in applications."""

from ._speaker import BareSpeaker
from ._speaker.extension import Extension
from .apps.measure._extension import MeasureExtension
from .apps.services._extension import ServicesExtension
from .imp._extension import ImpExtension


class Speaker(BareSpeaker):
    """An OSPF-GT speaker in this process, for `async with`. It logs to the logger "ospfgt".

    Entering raises HostError if the host refuses it something. Leaving withdraws all its records
    from the network and waits for the neighbors to acknowledge that, for as long as they answer.
    """

    def _extensions(self) -> list[Extension]:
        return [ServicesExtension(self), MeasureExtension(self), ImpExtension(self._node)]
