"""Agents on two hubs: ten beside Serf, and a hundred by themselves."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterator, Sequence

from lab import Daemon, Lab
from lab.bench.results import Results, Target, cpu_seconds
from lab.bench.watching import APP, until_all, watching
from lab.host import Host
from lab.link import Link
from lab.process import Process

_CHANGE, _DEATH = "Ten agents: a change reaches all, ms", "Ten agents: a death is known to all, s"


class Site:
    """Hosts on one LAN. The first two are the hubs."""

    def __init__(self, lab: Lab, size: int) -> None:
        self.hosts = lab.hosts(*(f"h{number}" for number in range(size)))
        self.lan: Link = lab.lan(*self.hosts)
        self._key = lab.folder / "key"
        self._key.write_text("a key for the benchmark")

    def agent(self, host: Host, version: int) -> Daemon:
        """Started, with one record."""
        hubs = [
            self.lan[hub].ipv4 if version == 2 else self.lan[hub].ipv6 for hub in self.hosts[:2]
        ]
        flags = ["--key-file", str(self._key), "--router-id", host.router_id]
        if host in self.hosts[:2]:
            flags += ["--accept", f"{hubs[0]}/{24 if version == 2 else 64}"]
        else:
            flags += ["--join", hubs[0], "--join", hubs[1]]
        daemon = Daemon(host, flags=flags)
        daemon.publish(APP, "record", b"first")
        return daemon


async def _ours(results: Results, who: str, daemons: list[Daemon], deaths: int) -> None:
    async with watching(*daemons) as watchers:
        await until_all(watchers, lambda watcher: len(watcher.values) == len(daemons))
        for number in range(20):
            await asyncio.sleep(0.2)
            value, start = b"%d" % number, time.perf_counter()
            await watchers[2].client.publish(APP, "record", [(1, value)])
            end = await until_all(watchers, lambda watcher: watcher.last == value)  # noqa: B023
            results.add(_CHANGE, who, (end - start) * 1000)
        for number in range(deaths):
            await asyncio.sleep(1 + number / deaths)  # at different points between two Hellos
            start = time.perf_counter()
            daemons.pop().kill()
            end = await until_all(watchers[: len(daemons)], lambda w: len(w.values) == len(daemons))
            results.add(_DEATH, who, end - start)


def _logged(logs: Sequence[Callable[[], str]], text: str, times: int = 1) -> float:
    give_up = time.monotonic() + 120
    while not all(log().count(text) >= times for log in logs):
        if time.monotonic() > give_up:
            raise TimeoutError(f"Serf did not report {text}")
        time.sleep(0.005)
    return time.perf_counter()


def _serf(results: Results, site: Site, deaths: int) -> None:
    """Serf logs an event at once, and tells its handlers when a second has brought no other."""
    agents: list[Process] = []
    handled = [host.folder / "events" for host in site.hosts]
    for host, events in zip(site.hosts, handled, strict=True):
        events.touch()
        options = ["-node", host.name, "-bind", site.lan[host].ipv4]
        options += ["-event-handler", f"member-update=cat >>{events}"]
        options += ["-retry-join", site.lan[site.hosts[0]].ipv4] if agents else []
        agents.append(host.spawn("serf", "serf", "agent", *options))
        _logged([agents[-1].log], "EventMemberJoin")
    logs = [agent.log for agent in agents]
    _logged(logs, "EventMemberJoin", len(agents))
    for number in range(1, 11):
        time.sleep(3)
        site.hosts[2].spawn("tags", "serf", "tags", "-set", f"value={number}")
        start = _logged(logs[2:3], "EventMemberUpdate", number)
        known = _logged(logs, "EventMemberUpdate", number)
        told = _logged([events.read_text for events in handled], f"value={number}")
        results.add(_CHANGE, "Serf", (told - start) * 1000)
        results.add(_CHANGE, "Serf, to its log", (known - start) * 1000)
    for number in range(1, deaths + 1):
        time.sleep(2)
        start = time.perf_counter()
        agents.pop().kill()
        end = _logged(logs[: len(agents)], "EventMemberFailed", number)
        results.add(_DEATH, "Serf, to its log", end - start)


def run(results: Results, repeats: int) -> None:
    deaths = min(repeats, 5)
    with Lab() as lab:
        _serf(results, Site(lab, 10), deaths)
    for version in 2, 3:
        us, v = f"ospfgt v{version}", f"v{version}"
        with Lab() as lab:
            site = Site(lab, 10)
            asyncio.run(_ours(results, us, [site.agent(h, version) for h in site.hosts], deaths))
        results.targets += [
            Target(
                f"{v}: a change 20 times sooner than Serf", (_CHANGE, "Serf"), (_CHANGE, us), 20
            ),
            Target(f"{v}: a death sooner than Serf", (_DEATH, "Serf, to its log"), (_DEATH, us), 1),
        ]


@contextlib.contextmanager
def _cost(results: Results, event: str, hub: Daemon, *others: Daemon) -> Iterator[list[float]]:
    """The caller puts the start and the end into the list."""

    def packets(daemons: Sequence[Daemon]) -> int:
        sent = [daemon.counters("sent") for daemon in daemons]
        return sum(counts.total() - counts["hello"] for counts in sent)

    span: list[float] = []
    everyone, cold = [hub, *others], event == "cold start"
    before, cpu = (0, 0.0) if cold else (packets(everyone), cpu_seconds(hub.process.pid))
    yield span
    used = cpu_seconds(hub.process.pid) - cpu
    results.add("100 agents: time, s", event, span[1] - span[0])
    results.add("100 agents: a hub's CPU, s", event, used)
    results.add("100 agents: packets other than Hellos", event, packets(everyone) - before)


async def _hundred(results: Results, site: Site) -> None:
    spokes = [site.agent(host, 2) for host in site.hosts[2:-1]]
    async with watching(*spokes) as watchers:
        start = time.perf_counter()
        hubs = [site.agent(host, 2) for host in site.hosts[:2]]
        with _cost(results, "cold start", *hubs, *spokes) as span:
            span += start, await until_all(watchers, lambda w: len(w.values) == len(spokes) + 2)
        await asyncio.sleep(5)
        with _cost(results, "one join", *hubs, *spokes) as span:
            start = time.perf_counter()
            site.agent(site.hosts[-1], 2)
            span += start, await until_all(watchers, lambda w: len(w.values) == len(spokes) + 3)
        await asyncio.sleep(5)
        with _cost(results, "five quiet seconds", *hubs, *spokes) as span:
            span += time.perf_counter(), await asyncio.sleep(5, time.perf_counter() + 5)
        with _cost(results, "a hub's death", hubs[0], *spokes) as span:
            start = time.perf_counter()
            hubs[1].kill()
            span += start, await until_all(watchers, lambda w: len(w.values) == len(spokes) + 2)


def run_hundred(results: Results, repeats: int) -> None:
    with Lab() as lab:
        asyncio.run(_hundred(results, Site(lab, 103)))
