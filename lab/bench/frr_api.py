"""Times FRR's OSPF API between two routers. FRR's client is under the GPL, so this runs apart."""

import asyncio
import ctypes
import importlib
import json
import sys
import time
from pathlib import Path
from typing import Any

from lab.ospf_api_agent import Agent

_CLONE_NEWNET = 0x40000000
_BODY = 108


class Timed(Agent):
    def __init__(self, ospfclient: Any) -> None:
        super().__init__(ospfclient)
        self.changed = asyncio.Event()

    async def start(self) -> None:
        await self._connect()
        self._notifications = asyncio.create_task(self._client._handle_msg_loop())

    async def subscribe(self) -> None:
        await self._client.monitor_lsa(self._on_lsa)

    def _on_lsa(self, *arguments: Any) -> None:
        super()._on_lsa(*arguments)
        self.changed.set()

    async def until(self, number: int, body: bytes, origin: str) -> None:
        while self._bodies.get((10, 250 << 24 | number, origin)) != body:
            self.changed.clear()
            await self.changed.wait()


async def measure(
    programs: str, first: str, second: str, origin: str, in_turn: str, bulk: str
) -> None:
    sys.path.append(programs)
    ends = []
    for namespace in first, second:
        with Path("/run/netns", namespace).open("rb") as file:
            ctypes.CDLL(None).setns(file.fileno(), _CLONE_NEWNET)
        ends.append(Timed(importlib.import_module("ospfclient")))
        await ends[-1].start()
    publisher, subscriber = ends
    await subscriber.subscribe()

    async def carry(numbers: range, fill: int) -> float:
        body = bytes([fill]) * _BODY
        start = time.perf_counter()
        for number in numbers:
            await publisher.originate("0.0.0.0", 10, 250, number, body.hex())
        for number in numbers:
            await subscriber.until(number, body, origin)
        return time.perf_counter() - start

    await carry(range(1, 2), 0)
    number = 1
    print(flush=True)
    while sys.stdin.readline():  # each line is our turn, and the end is that for the rest
        new = []
        for _ in range(int(in_turn)):
            await asyncio.sleep(0.005)
            number += 1
            new.append(await carry(range(number, number + 1), 0))
        print(json.dumps(new), flush=True)
    await carry(range(number + 1, number + 2), 0)
    changed = await carry(range(number + 1, number + 2), 1)
    seconds = await carry(range(number + 2, number + 2 + int(bulk)), 0)
    print(json.dumps({"changed": changed, "bulk": seconds}))


if __name__ == "__main__":
    asyncio.run(asyncio.wait_for(measure(*sys.argv[1:]), 300))
