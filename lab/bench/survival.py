"""With hello 1 and dead 4: does an adjacency drop under 100,000 records, and does memory grow?"""

import asyncio
import contextlib
import time
from collections.abc import Iterator

import ospfgt
from lab import Daemon, Lab
from lab.bench.applications import tlvs
from lab.bench.results import Results, Target, resident_mib
from lab.bench.watching import APP, watching

_COUNT = 100_000
_LOST, _GROWTH = "Adjacencies lost", "Growth over the churn's second half, MiB"
_REFRESH_TIME = 1800


def _row(lab: Lab, version: int) -> list[Daemon]:
    """Three daemons, of which the last is cut off."""
    a, b, c = lab.hosts("a", "b", "c")
    lab.link(a, b)
    lab.link(b, c)[c].down()
    return [Daemon.on(host, version) for host in (a, b, c)]


async def _load(results: Results, who: str, daemons: list[Daemon], refresh: bool) -> None:
    @contextlib.contextmanager
    def timed(step: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        results.add(f"100,000 records {step}, s", who, time.perf_counter() - start)

    names = [str(number) for number in range(_COUNT)]
    async with ospfgt.AsyncClient(daemons[0].socket) as node, watching(*daemons[1:]) as (near, far):
        with timed("published and kept"):
            await node.publish_many(APP, dict.fromkeys(names, tlvs(0)), keep=True)
            await near.until(lambda watcher: len(watcher.values) == _COUNT)
        with timed("fetched by a new speaker, to its subscriber"):
            daemons[2].host.interfaces["eth1"].up()
            await far.until(lambda watcher: len(watcher.values) == _COUNT)
        with timed("listed, with the database"):
            await asyncio.gather(node.records(), near.client.show("database", detail=True))
        with timed("changed"):
            await node.publish_many(APP, dict.fromkeys(names, tlvs(1)), keep=True)
            await far.until(lambda watcher: watcher.events >= 2 * _COUNT)
        if refresh:
            await asyncio.sleep(_REFRESH_TIME + 10)
            rows = await far.client.show("database")
            done = [row for row in rows if row["function"] == "gti" and row["age"] < 400]
            results.add("Records refreshed", who, len(done))
        with timed("withdrawn"):
            await node.withdraw_many(APP, names)
            await far.until(lambda watcher: not watcher.values)


async def _churn(results: Results, who: str, daemons: list[Daemon]) -> None:
    """A thousand new names come and go in each round, four times a second."""
    sizes = []
    async with ospfgt.AsyncClient(daemons[0].socket) as node, watching(daemons[1]) as (watcher,):
        for round_ in range(240):
            pace = asyncio.create_task(asyncio.sleep(0.25))
            names = [f"{round_}/{number}" for number in range(1000)]
            await node.publish_many(APP, dict.fromkeys(names, tlvs(0)))
            await watcher.until(lambda watcher: len(watcher.values) == 1000)
            await node.withdraw_many(APP, names)
            await watcher.until(lambda watcher: not watcher.values)
            sizes.append([resident_mib(daemon.process.pid) for daemon in daemons[:2]])
            await pace
    results.add(
        _GROWTH, who, max(end - half for half, end in zip(sizes[119], sizes[-1], strict=True))
    )


def _survive(results: Results, version: int, *, refresh: bool) -> None:
    who = f"ospfgt v{version}"
    with Lab() as lab:
        daemons = _row(lab, version)
        asyncio.run(_load(results, who, daemons, refresh))
        results.add(_LOST, who, sum(d.counters("events")["adjacencies_lost"] for d in daemons))
    results.targets.append(Target(f"v{version}: no adjacency lost", (_LOST, who), None, most=0))


def run(results: Results, repeats: int) -> None:
    for version in 2, 3:
        who = f"ospfgt v{version}"
        _survive(results, version, refresh=False)
        with Lab() as lab:
            asyncio.run(_churn(results, who, _row(lab, version)))
        text = f"v{version}: no growth over churn, to 1 MiB"
        results.targets.append(Target(text, (_GROWTH, who), None, least=float("-inf"), most=1))


def run_refresh(results: Results, repeats: int) -> None:
    _survive(results, 2, refresh=True)
