"""The stage for where namespaces are not allowed."""

from itertools import pairwise
from typing import Any

from .._records import Event
from .._sim import Network, SimulatedSpeaker
from .story import APP, NAMES

_INSTANCE = {"interface": {"name": "eth*", "type": "point-to-point", "hello_interval": 1}}


class SimulatedStage:
    description = "Three OSPF-GT speakers in the simulator, on a virtual clock."

    def __init__(self) -> None:
        self._network = Network()
        self._speakers = {
            name: SimulatedSpeaker(self._network, {"hostname": name, "instance": _INSTANCE})
            for name in NAMES
        }
        for pair in pairwise(self._speakers.values()):
            self._network.link(*pair)
        self._events = self._speakers[NAMES[-1]].watch(APP)

    def now(self) -> float:
        return self._network.now

    def pause(self) -> None:
        self._network.run(0.01)

    def neighbors(self, name: str) -> list[dict[str, Any]]:
        return self._speakers[name].show("neighbors")

    def publish(self, text: str) -> None:
        self._speakers[NAMES[0]].publish(APP, "greeting", [(1, text.encode())])

    def kill_publisher(self) -> None:
        self._speakers[NAMES[0]].kill()

    def next_event(self) -> Event | None:
        return self._events.pop(0) if self._events else None
