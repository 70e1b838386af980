"""The process behind `OspfApi`: FRR's own client, driven by JSON lines on a Unix socket.

FRR's client is under the GPL, so it is loaded only here, apart from the rest of the lab.
"""

import asyncio
import importlib
import json
import sys
from ipaddress import IPv4Address
from typing import Any
from unittest import mock

_OPAQUE_LS_TYPES = (9, 10, 11)
_LONGEST_REQUEST = 2**18


class Agent:
    def __init__(self, ospfclient: Any) -> None:
        self._ospfclient = ospfclient
        self._client = ospfclient.OspfOpaqueClient("127.0.0.1")
        self._streams: list[object] = []
        self._bodies: dict[tuple[int, int, str], bytes] = {}

    async def run(self, socket_path: str) -> None:
        await self._connect()
        notifications = asyncio.create_task(self._client._handle_msg_loop())
        await self._client.monitor_lsa(self._on_lsa)
        async with await asyncio.start_unix_server(
            self._serve, socket_path, limit=_LONGEST_REQUEST
        ):
            await notifications

    async def originate(self, where: str, ls_type: int, opaque: int, id: int, body: str) -> None:
        if not await self._client.is_registered(ls_type, opaque):
            await self._client.register_opaque_data(ls_type, opaque)
        data = bytes.fromhex(body)
        await self._client.add_opaque_data(IPv4Address(where), ls_type, opaque, id, data)

    async def delete(self, where: str, ls_type: int, opaque: int, id: int) -> None:
        await self._client.delete_opaque_data(IPv4Address(where), ls_type, opaque, id)

    async def lsas(self) -> list[tuple[int, int, str, str]]:
        return [(*key, body.hex()) for key, body in self._bodies.items()]

    async def _connect(self) -> None:
        open_connection = asyncio.open_connection

        async def open_and_keep(**options: Any) -> object:
            self._streams.append(await open_connection(**options))
            return self._streams[-1]

        # The client drops one StreamWriter, whose finalizer would close the connection.
        with mock.patch("asyncio.open_connection", open_and_keep):
            await self._client.connect()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        method, *arguments = json.loads(await reader.readline())
        try:
            reply = {"result": await getattr(self, method)(*arguments)}
        except Exception as error:
            reply = {"error": repr(error)}
        writer.write(json.dumps(reply).encode())
        writer.close()

    def _on_lsa(
        self, message: int, _address: int, _area: int, header: list[int], body: bytes, _lsa: bytes
    ) -> None:
        _age, _options, ls_type, ls_id, origin, *_ = header
        key = (ls_type, ls_id, str(IPv4Address(origin)))
        if message == self._ospfclient.MSG_LSA_DELETE_NOTIFY:
            self._bodies.pop(key, None)
        elif ls_type in _OPAQUE_LS_TYPES:
            self._bodies[key] = body


if __name__ == "__main__":
    programs, socket_path = sys.argv[1:]
    sys.path.append(programs)
    asyncio.run(Agent(importlib.import_module("ospfclient")).run(socket_path))
