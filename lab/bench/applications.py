"""From one application to another over two routers, and the command line's own cost."""

import asyncio
import contextlib
import itertools
import json
import statistics
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from subprocess import PIPE
from typing import TypeAlias

import ospfgt
from lab import Daemon, Frr, Lab, wait_for
from lab.bench.results import Results, Target
from lab.bench.scripted import VALUE_SIZE
from lab.bench.watching import APP, Watcher, watching
from lab.frr import PROGRAMS
from lab.link import Link
from lab.process import Argument

_BULK = 10_000
_TURNS, _IN_TURN = 30, 10
_NEW, _CHANGED = "One new record, ms", "One changed record, ms"
_RATE, _SINGLY = "Bulk, records/s", "Bulk with a call for each, records/s"
_LOSS = "Changes across 5% loss within 1 s, %"
_COMMAND = "Command, ms"
_FRR = "FRR v2"

_Turn: TypeAlias = Callable[[], Awaitable[list[float]]]


def pair(lab: Lab, version: int, **settings: int) -> tuple[Daemon, Daemon, Link]:
    a, b = lab.hosts("a", "b")
    link = lab.link(a, b)
    first, second = Daemon.on(a, version, **settings), Daemon.on(b, version, **settings)
    wait_for(lambda: [row["reachable"] for row in second.show("topology")] == [True, True])
    return first, second, link


def tlvs(value: int) -> list[tuple[int, bytes]]:
    return [(1, value.to_bytes(VALUE_SIZE))]


async def _carry(publishing: Awaitable[None], subscriber: Watcher, count: int = 1) -> float:
    """The seconds from the start of `publishing` until so many events have come."""
    goal, start = subscriber.events + count, time.perf_counter()
    await publishing
    return await subscriber.until(lambda watcher: watcher.events >= goal) - start


@contextlib.asynccontextmanager
async def _ours(results: Results, lab: Lab, version: int) -> AsyncIterator[_Turn]:
    """Gives what times some new records. The other figures are taken as it ends."""
    who, (first, second, _) = f"ospfgt v{version}", pair(lab, version)
    async with ospfgt.AsyncClient(first.socket) as node, watching(second) as (subscriber,):
        names = map(str, itertools.count())

        async def turn() -> list[float]:
            new = []
            for name in itertools.islice(names, _IN_TURN):
                await asyncio.sleep(0.005)
                new.append(await _carry(node.publish(APP, name, tlvs(0)), subscriber))
            return new

        yield turn
        changed = []
        for name in itertools.islice(names, 10):
            await _carry(node.publish(APP, name, tlvs(0)), subscriber)
            changed.append(await _carry(node.publish(APP, name, tlvs(1)), subscriber))
        results.add(_CHANGED, who, statistics.median(changed) * 1000)

        records = {f"bulk {number}": tlvs(0) for number in range(_BULK)}
        seconds = await _carry(node.publish_many(APP, records), subscriber, _BULK)
        results.add(_RATE, who, _BULK / seconds)

        async def singly() -> None:
            for number in range(_BULK):
                await node.publish(APP, f"single {number}", tlvs(0))

        results.add(_SINGLY, who, _BULK / await _carry(singly(), subscriber, _BULK))


@contextlib.contextmanager
def _frr(results: Results, lab: Lab) -> Iterator[_Turn]:
    a, b = lab.hosts("a", "b")
    lab.link(a, b)
    routers = [Frr.on(host, 2, extra="timers lsa min-arrival 0") for host in (a, b)]
    wait_for(lambda: routers[0].is_full(b) and routers[1].is_full(a))
    arguments = PROGRAMS, a.namespace, b.namespace, a.router_id, _IN_TURN, _BULK
    command = [sys.executable, "-B", "-m", "lab.bench.frr_api", *map(str, arguments)]
    with subprocess.Popen(command, stdin=PIPE, stdout=PIPE, bufsize=0) as client:

        async def turn() -> list[float]:
            assert client.stdin and client.stdout
            client.stdin.write(b"\n")
            return list(json.loads(client.stdout.readline()))

        assert client.stdout
        client.stdout.readline()
        yield turn
        times = json.loads(client.communicate()[0])
    results.add(_CHANGED, _FRR, times["changed"] * 1000)
    results.add(_RATE, _FRR, _BULK / times["bulk"])


async def _compare(results: Results) -> None:
    """They take turns, since the time that a host takes to wake varies from second to second."""
    async with contextlib.AsyncExitStack() as stack:
        turns = {_FRR: stack.enter_context(_frr(results, stack.enter_context(Lab())))}
        for version in 2, 3:
            ours = _ours(results, stack.enter_context(Lab()), version)
            turns[f"ospfgt v{version}"] = await stack.enter_async_context(ours)
        delays: dict[str, list[float]] = {who: [] for who in turns}
        for _ in range(_TURNS):
            for who, turn in turns.items():
                delays[who] += await turn()
        for who, seconds in delays.items():
            results.add(_NEW, who, statistics.median(seconds) * 1000)


async def _through_loss(first: Daemon, second: Daemon, link: Link) -> float:
    """Twenty records change side by side, each every 60 ms or as soon as the last has arrived."""
    link.lose(5)
    delays: list[float] = []

    async def change(app: int) -> None:
        events = far.subscribe(app)
        await anext(events)
        for value in range(100):
            start = time.perf_counter()
            await near.publish(app, "record", tlvs(value))
            while (record := (await anext(events)).record) is None or record.tlvs != tlvs(value):
                pass
            delays.append(time.perf_counter() - start)
            await asyncio.sleep(0.06 + app % 7 / 100)

    async with ospfgt.AsyncClient(first.socket) as near, ospfgt.AsyncClient(second.socket) as far:
        await asyncio.gather(*map(change, range(100, 120)))
    link.mend()
    return 100 * sum(delay <= 1 for delay in delays) / len(delays)


def _command_ms(command: Sequence[Argument]) -> float:
    start = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return (time.perf_counter() - start) * 1000


def run(results: Results, repeats: int) -> None:
    for _ in range(repeats):
        asyncio.run(_compare(results))

    for version in 2, 3:
        us, v = f"ospfgt v{version}", f"v{version}"
        with Lab() as lab:
            results.add(_LOSS, us, asyncio.run(_through_loss(*pair(lab, version))))
        results.targets += [
            Target(f"{v}: bulk at 10 times FRR's API", (_RATE, us), (_RATE, _FRR), least=10),
            Target(f"{v}: a new record within 1.5 times", (_NEW, us), (_NEW, _FRR), most=1.5),
            Target(f"{v}: a change within 1/50", (_CHANGED, us), (_CHANGED, _FRR), most=0.02),
            Target(f"{v}: 99% of changes cross 5% loss in 1 s", (_LOSS, us), None, least=99),
        ]

    ours, theirs = (_COMMAND, "ospfgt records"), (_COMMAND, "import click, asyncio")
    with Lab() as lab:
        daemon, _, _ = pair(lab, 2)
        daemon.publish(APP, "record", b"value")
        for _ in range(5 * repeats):
            results.add(*ours, _command_ms(daemon.command("records")))
            results.add(*theirs, _command_ms([sys.executable, "-c", theirs[1]]))
    results.targets.append(Target("A command within 2 times the imports", ours, theirs, most=2))
