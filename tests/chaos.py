"""One seeded run of a random network through loss, kills and partitions, judged at the end."""

import contextlib
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from msgspec.structs import replace

from ospfgt._engine.links import LinkAddress
from ospfgt._records import Event
from ospfgt._sim import Network, Segment, SimulatedSpeaker
from ospfgt._wire.ospf.lsa import Scope
from tests.simulated import SecondPort, address_on, problems

_APP = 7
_TIMERS = {"hello_interval": 1, "dead_interval": 4, "retransmit_interval": 2}


class Chaos:
    def __init__(self, seed: int, version: int) -> None:
        self.seed = seed
        self.network = Network(seed)
        random = self._random = self.network.random
        self.speakers = [
            SimulatedSpeaker(self.network, {"instance": {"version": version}})
            for _ in range(random.randint(3, 8))
        ]
        for count, newcomer in enumerate(self.speakers[1:], 1):
            self._link([newcomer, random.choice(self.speakers[:count])])
        for _ in range(random.randint(0, 4)):
            self._link(random.sample(self.speakers, random.randint(2, min(5, len(self.speakers)))))

        # Some runs are in a routing instance, and some in an NSSA.
        instance = {"version": version, "routing": random.random() < 0.25}
        area = int(random.random() < 0.2)
        instance["area"] = [{"id": area, "nssa": bool(area)}]
        self._scopes = ("area", "area") if area else ("area", "as")
        entries = {speaker: [] for speaker in self.speakers}
        for segment in self.network.segments:
            for speaker, entry in self._configure(segment, version):
                entries[speaker].append(entry | {"area": area})
        for speaker, interfaces in entries.items():
            speaker.reload({"instance": {**instance, "interface": interfaces}})
        self._kept: dict[SimulatedSpeaker, dict[str, bytes]] = {s: {} for s in self.speakers}
        self._events = {speaker: speaker.watch() for speaker in self.speakers}

    def _link(self, ends: list[SimulatedSpeaker]) -> None:
        segment = self.network.link(*ends)
        segment.loss = self._random.choice([0, 0.05, 0.2])
        segment.duplication = self._random.choice([0, 0.1])
        segment.jitter = self._random.choice([0, 0.05])

    def _configure(self, segment: Segment, version: int) -> Iterator[tuple[SimulatedSpeaker, dict]]:
        """Give a link a type, and now and then the oddities that real ones have."""
        random, ends = self._random, list(segment.ports)
        types = ["broadcast", "broadcast", "nbma", "point-to-multipoint"]
        type_ = random.choice(types + ["point-to-point", "tunnel"] * 3 * (len(ends) == 2))
        shared = {**_TIMERS, "type": type_, "poll_interval": 5, "mtu_ignore": random.random() < 0.2}
        if random.random() < 0.15:
            shared |= {"hello_interval": 0.25, "dead_interval": 2}
        if type_ == "nbma" or (type_ == "point-to-multipoint" and random.random() < 0.5):
            shared["neighbors"] = [address_on(segment, end, version) for end in ends]
        for speaker in ends:
            link = segment.link_of(speaker)
            # The first on each link is eligible, so that there is always a DR.
            entry = shared | {"name": link.name, "priority": random.randint(speaker is ends[0], 2)}
            if type_ == "tunnel":
                link = replace(link, point_to_point=True)
                entry["type"] = random.choice(["broadcast", None]) if speaker is ends[0] else None
            if shared["mtu_ignore"]:
                link = replace(link, mtu=random.choice([1400, 1500]))
            if type_ == "broadcast" and speaker is ends[0] and random.random() < 0.3:
                foreign = LinkAddress(bytes((203, 0, 113, link.index)), 24)
                link = replace(link, addresses=(foreign, *link.addresses))
            segment.change(speaker, link)
            entry = {key: value for key, value in entry.items() if value is not None}
            yield speaker, entry
            if type_ == "broadcast" and random.random() < 0.1:
                second = segment.link_of(SecondPort(segment, speaker))
                yield speaker, entry | {"name": second.name}

    def run(self, steps: int = 80) -> None:
        """Raises AssertionError, naming the seed, unless all ends well."""
        random = self._random
        for step in range(steps):
            speaker, segment = random.choice(self.speakers), random.choice(self.network.segments)
            self._disturb(speaker, segment, step)
            self.network.run(random.choice([0, 0.02, 0.5, 3]))

        for segment in self.network.segments:
            segment.cut = False
            segment.loss = min(segment.loss, 0.02)
            for host in list(segment.ports):
                segment.change(host, replace(segment.link_of(host), up=True))
        for speaker in self.speakers:
            if not speaker.running:
                self._restart(speaker)
        with contextlib.suppress(TimeoutError):
            self.network.run_until(lambda: not any(self._faults()), limit=300, step=1)
        if fault := next(self._faults(), None):
            raise AssertionError(f"seed {self.seed}: {fault}")

    def _disturb(self, speaker: SimulatedSpeaker, segment: Segment, step: int) -> None:
        random, kept = self._random, self._kept[speaker]
        action, name = random.randrange(13), str(random.randrange(6))
        if not speaker.running:
            self._restart(speaker)
        elif action == 0:
            speaker.kill()
        elif action == 1:
            speaker.stop()
        elif action == 2:
            segment.cut = not segment.cut
        elif action == 3:
            host = random.choice(list(segment.ports))
            segment.change(host, replace(segment.link_of(host), up=not segment.link_of(host).up))
        elif action == 4:
            speaker.suspend()
        elif action < 8:
            speaker.withdraw(_APP, name)
            kept.pop(name, None)
        else:
            kept[name] = _colliding(speaker, name, step)
            self._publish(speaker, name)

    def _publish(self, speaker: SimulatedSpeaker, name: str) -> None:
        scope = self._scopes[int(name) % 2]
        speaker.publish(_APP, name, [(1, self._kept[speaker][name])], scope=scope)

    def _restart(self, speaker: SimulatedSpeaker) -> None:
        speaker.start()
        self._events[speaker] = speaker.watch()
        for name in self._kept[speaker]:
            if self._random.random() < 0.5:
                self._kept[speaker][name] = _colliding(speaker, name, self._random.randrange(100))
            self._publish(speaker, name)

    def _faults(self) -> Iterator[str]:
        expected = sorted(value for kept in self._kept.values() for value in kept.values())
        databases = set()
        for speaker in self.speakers:
            instance = speaker.instance
            for row in speaker.show("neighbors"):
                if row["state"] not in ("Full", "2-Way") or row["retransmissions"]:
                    yield f"{speaker} has not settled with {row}"
            for problem in problems(speaker):
                yield f"{speaker} sees a problem where there is none: {problem}"
            if any(held.flushing or held.pending for held in instance.lsdb):
                yield f"{speaker} still has LSAs to flush or originate"
            if sorted(r.tlvs[0][1] for r in speaker.records(all=True)) != expected:
                yield f"{speaker} holds other records than were published"
            if _replayed(self._events[speaker]) != expected:
                yield f"the subscriber on {speaker} ended with other records than were published"
            if instance.router.journal.events["duplicate_router_id"]:
                yield f"{speaker} believes that it has a twin"
            shared = [held for held in instance.lsdb if held.scope is not Scope.LINK]
            databases.add(frozenset((k, v.rank) for held in shared for k, v in held.lsas.items()))
        if len(databases) > 1:
            yield "the databases differ"


def _colliding(speaker: SimulatedSpeaker, name: str, turn: int) -> bytes:
    """Values of one record that differ, and yet give its LSA the same checksum."""
    step = turn % 100
    return f"{speaker.number} {name} ".encode() + bytes((step, 200 - 2 * step, step))


def _replayed(events: list[Event]) -> list[bytes]:
    state = {}
    for event in events:
        if record := event.record:
            name = record.origin, record.scope, record.id
            assert (name in state) == (event.kind != "added"), f"out of order: {event}"
            state[name] = record.tlvs[0][1]
            if event.kind == "removed":
                del state[name]
    return sorted(state.values())


def soak(kind, what):
    """On every core. The command gives a count of seeds, or the bounds of a range."""
    seeds = range(*map(int, sys.argv[1:]))
    with ProcessPoolExecutor() as pool:
        count = len(list(pool.map(partial(_run, kind), seeds)))
    print(f"{count} {what} ended well")


def _run(kind, seed):
    try:
        kind(seed, version=2 + seed % 2).run()
    except Exception as error:
        error.add_note(f"The seed was {seed}.")
        raise


if __name__ == "__main__":
    soak(Chaos, "seeded runs")
