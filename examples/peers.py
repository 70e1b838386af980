"""Embeds a speaker, registers itself and prints its peers. It needs no root.

Usage: peers.py KEY_FILE OWN_ADDRESS [ADDRESS_OF_ANOTHER]
"""

import asyncio
import contextlib
import sys

import ospfgt
from ospfgt.apps.services import AsyncServices


async def main(key_file: str, address: str, *others: str) -> None:
    link = {"transport": "udp", "key_chain": "site", "rfc7474": True, "hello_interval": 1}
    config = {
        "socket": False,
        "state_dir": False,
        "key_chain": {"name": "site", "key": {"secret_file": key_file}},
        "instance": {
            "udp_address": address,
            "accept": link | {"prefixes": [f"{address}/24"]},
            "remote_neighbor": [link | {"address": a, "poll_interval": 1} for a in others],
        },
    }
    async with ospfgt.Speaker(ospfgt.parse_config(config)) as node:
        services = AsyncServices(node)
        await services.register("worker", 9000, meta={"load": "0"})
        async for event in services.watch("worker"):
            if event.service and event.service.address != address:
                print(event.kind, f"{event.service.address}:{event.service.port}", flush=True)


with contextlib.suppress(KeyboardInterrupt):
    asyncio.run(main(*sys.argv[1:]))
