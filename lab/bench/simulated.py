"""Up to a thousand speakers on two hubs, in the simulator."""

import gc
import time
from collections.abc import Callable
from typing import Any

from lab.bench.results import Results
from ospfgt._engine.links import Datagram
from ospfgt._sim import Network, SimulatedSpeaker

_SIZES = (100, 300, 1000)
_LINK = {"hello_interval": 1, "retransmit_interval": 1, "key_chain": "k", "rfc7474": True}


class Hub(SimulatedSpeaker):
    """Counts the real CPU time that its node takes."""

    cpu = 0.0

    def receive(self, datagram: Datagram) -> None:
        start = time.process_time()
        super().receive(datagram)
        self.cpu += time.process_time() - start

    def _run(self, planned: float) -> None:
        start = time.process_time()
        super()._run(planned)
        self.cpu += time.process_time() - start


def _config(**instance: Any) -> dict[str, Any]:
    return {"key_chain": {"name": "k", "key": {"secret": "a key"}}, "instance": instance}


def _measure(results: Results, size: int) -> None:
    network = Network()
    accept = {"prefixes": "198.18.0.0/16", "max_neighbors": 1024, **_LINK}
    hubs = [Hub(network, _config(accept=accept)) for _ in range(2)]
    joins = [{"address": str(hub.ipv4), "poll_interval": 2, **_LINK} for hub in hubs]
    spokes: list[SimulatedSpeaker] = []

    def add_spoke() -> None:
        spokes.append(SimulatedSpeaker(network, _config(remote_neighbor=joins)))
        spokes[-1].publish(7, "record", [(1, b"value")])

    def all_know(routers: int) -> bool:
        databases = [spoke.instance.areas[0].database for spoke in reversed(spokes)]
        # Each has a router-LSA and a hostname, and each spoke a record.
        return all(
            len(database.reachable.get(0, ())) == routers
            and len(database.lsas) == 3 * len(spokes) + 4
            for database in databases
        )

    def sent() -> int:
        return sum(sum(speaker.instance.journal.sent[2:]) for speaker in [*hubs, *spokes])

    def event(name: str, begin: Callable[[], object], routers: int) -> None:
        packets, cpu = sent(), hubs[0].cpu
        begin()
        seconds = network.run_until(lambda: all_know(routers), limit=300, step=0.02)
        results.add(f"{size} simulated: virtual time, s", name, seconds)
        results.add(f"{size} simulated: a hub's CPU, s", name, hubs[0].cpu - cpu)
        results.add(f"{size} simulated: packets other than Hellos", name, sent() - packets)
        network.run(8)  # until the pauses of origination and SPF are over

    def start_all() -> None:
        for number in range(size - 2):  # within one poll interval, as when the hubs come up
            network.at(network.now + 2 * number / size, add_spoke)
        network.run(2)

    event("cold start, after the last of them", start_all, size)
    event("one join", add_spoke, size + 1)
    event("a hub's death", hubs[1].kill, size)


def run(results: Results, repeats: int) -> None:
    gc.disable()  # a collection would walk every speaker, and be charged to one
    for size in _SIZES:
        _measure(results, size)
        gc.collect()
    gc.enable()
