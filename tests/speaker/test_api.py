"""The Python interface, the same embedded and through the socket."""

import asyncio
import contextlib
import gc
import subprocess
import sys
import weakref

import pytest

import ospfgt
from tests.loopback import eventually, next_events


@pytest.fixture(params=["embedded", "client"])
def node(request, site):
    @contextlib.asynccontextmanager
    async def node(*arguments, **keywords):
        async with site.speaker(*arguments, **keywords) as speaker:
            if request.param == "embedded":
                yield speaker
            else:
                async with ospfgt.AsyncClient(site.socket(*arguments[:1])) as client:
                    yield client

    return node


async def test_publish_on_one_and_subscribe_on_another(node):
    async with node(1, 2) as a, node(2, 1) as b:
        events = b.subscribe(app=7)
        assert await next_events(events, 1) == [ospfgt.Event("synced")]
        for step, kind, value in [
            (a.publish(7, "greeting", [(1, b"hello")], scope="area"), "added", b"hello"),
            (a.publish_many(7, {"greeting": [(1, b"again")]}), "changed", b"again"),
            (a.withdraw(7, "greeting"), "removed", b"again"),
        ]:
            await step
            (event,) = await next_events(events, 1)
            assert (event.kind, event.record.origin) == (kind, "10.255.0.1")
            assert event.record.tlvs == [(1, value)]
        assert event.reason == "withdrawn"
        assert await a.withdraw(7, "greeting") is False
        assert (await b.show("neighbors"))[0]["state"] == "Full"


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((0, "x", []), {}, "from 1 to 65535, not 0"),
        ((True, "x", []), {}, "not True"),
        ((7, "", []), {}, "1 to 255 characters"),
        ((7, "\udc80", []), {}, "not valid Unicode"),
        ((7, "x", b"hello"), {}, r"\(type, bytes\) pairs"),
        ((7, "x", [(1, "hello")]), {}, "must be bytes, not str"),
        ((7, "x", [(65536, b"")]), {}, "from 0 to 65535"),
        ((7, "x", [(1, bytes(1109))]), {}, "1144 bytes, and max_lsa_size is 1140"),
        ((7, "x", [(1, bytes(2**20))]), {}, "too large"),
        ((7, "x", []), {"scope": "global"}, "global"),
        ((7, "x", []), {"area": "1"}, "not in area 0.0.0.1"),
        ((7, "x", []), {"area": object()}, "object"),
        ((7, "x", []), {"interface": "eth1"}, "only at link scope"),
        ((7, "x", []), {"scope": "link", "interface": "eth1"}, "no interface 'eth1'"),
        ((7, "x", []), {"topology": 3}, "multi_topology"),
        ((7, "x", []), {"instance": "gtt"}, "did you mean 'gt'"),
    ],
)
async def test_a_bad_publish_names_its_cause_and_changes_nothing(
    node, arguments, keywords, message
):
    async with node() as a:
        await a.publish(7, "x", [(1, bytes(1108))])
        with pytest.raises(ospfgt.RequestError, match=message):
            await a.publish(*arguments, **keywords)
        assert [record.tlvs for record in await a.records()] == [[(1, bytes(1108))]]


async def test_a_long_batch_is_all_or_nothing(node):
    records = {str(number): [(1, bytes(100))] for number in range(3000)}
    async with node() as a:
        for last in [(1, bytes(2000))], [(1, "text")]:
            with pytest.raises(ospfgt.RequestError, match="'last'"):
                await a.publish_many(7, records | {"last": last}, keep=True)
            await a.publish(8, "alone", [])
            assert await a.records(7) == []
        await a.publish_many(7, records)
        assert {record.name for record in await a.records(7)} == records.keys()


async def test_several_instances(node):
    async with node(instance='name = "a"\n[[instance]]\nname = "b"') as n:
        with pytest.raises(ospfgt.RequestError, match="name one: a, b"):
            await n.publish(7, "x", [])
        for name in "a", "b":
            await n.publish(7, "x", [], instance=name)
        assert [record.instance for record in await n.records()] == ["a", "b"]
        assert [record.instance for record in await n.records(instance="b")] == ["b"]
        with pytest.raises(ospfgt.RequestError, match="no instance"):
            await anext(n.subscribe(instance="c"))


async def test_a_cancelled_call_does_not_spoil_the_next(node):
    async with node() as a:
        await a.publish_many(7, {str(number): [] for number in range(2000)})
        reading = asyncio.create_task(a.records())
        for _ in range(4):
            await asyncio.sleep(0)
        reading.cancel()
        assert await a.records(8) == []


async def test_f22_records_go_with_their_client_and_come_back_once(site):
    sizes = 0, 1, 3, 4, 5000
    records = {str(size): [(1, b"\1" * size)] for size in sizes}

    async def sizes_at_b(expected):
        return sorted(len(record.tlvs[0][1]) for record in await b.records(7)) == list(expected)

    async with site.speaker(1, 2, instance="max_lsa_size = 6000"), site.speaker(2, 1) as b:
        for _ in range(2):
            async with ospfgt.AsyncClient(site.socket(1)) as client:
                await client.publish_many(7, records)
                await eventually(lambda: sizes_at_b(sizes))
            await eventually(lambda: sizes_at_b([]))


async def test_a_record_belongs_to_its_latest_publisher(site):
    async with site.speaker() as speaker, ospfgt.AsyncClient(site.socket()) as second:
        async with ospfgt.AsyncClient(site.socket()) as first:
            await first.publish_many(7, {"taken over": [], "not": []})
            await first.publish(7, "kept", [], keep=True)
            await second.publish(7, "taken over", [])

        async def left():
            return {record.name for record in await speaker.records()} == {"taken over", "kept"}

        assert await eventually(left)


async def test_when_the_speaker_stops(site):
    client = ospfgt.AsyncClient(site.socket())
    async with site.speaker() as speaker:
        embedded, remote = speaker.subscribe(), client.subscribe()
        await anext(embedded), await anext(remote), await client.records()
    assert [event async for event in embedded] == []
    with pytest.raises(ospfgt.DisconnectedError, match="closed the connection"):
        await anext(remote)
    await client.wait_closed()
    for node in client, speaker:
        with pytest.raises(ospfgt.DisconnectedError, match="running"):
            await node.records()
    async with speaker, client:
        assert await client.records() == []


def test_the_blocking_client(site):
    site.daemon()
    with ospfgt.Client(site.socket()) as client:
        client.publish_many(7, {"a": [(1, b"1")]})
        events = client.subscribe(app=7)
        assert [next(events).kind, next(events).kind] == ["added", "synced"]
        client.publish(7, "a", [(1, b"2")])
        assert next(events).record == client.records(app=7)[0]
        assert client.withdraw(7, "a") is True
        assert next(events).reason == "withdrawn"
        assert client.reload() == []
    assert list(events) == []


def test_importing_a_client_loads_no_engine_and_no_scapy():
    code = "import ospfgt, sys; ospfgt.Client; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scapy", "pyroute2", "asyncio", "ospfgt._engine"} & set(loaded)
    assert all(getattr(ospfgt, name) for name in ospfgt.__all__)


async def test_withdraw_many_counts_what_there_was(node):
    names = [str(number) for number in range(1200)]
    async with node() as a:
        await a.publish_many(7, dict.fromkeys(names, ()), keep=True)
        await a.publish(8, "1", [])
        for bad in "12", 12, [*names, ""]:
            with pytest.raises(ospfgt.RequestError, match="name"):
                await a.withdraw_many(7, bad)
        assert await a.withdraw_many(7, []) == 0
        assert await a.withdraw_many(7, iter([*names[1:], "1", "absent"])) == 1199
    async with node() as a:
        assert [record.name for record in await a.records()] == ["0"]


async def test_reload_takes_only_a_config(site):
    async with site.speaker() as speaker:
        with pytest.raises(ospfgt.ConfigError, match="load_config"):
            await speaker.reload("ospfgt.toml")


async def test_a_client_notices_the_end_after_a_cancelled_call(site):
    client = ospfgt.AsyncClient(site.socket())
    async with site.speaker() as speaker:
        await client.publish_many(7, {str(number): [] for number in range(2000)})
        reading = asyncio.create_task(client.records())
        await asyncio.sleep(0)
        reading.cancel()
        await speaker.records()
    await asyncio.wait_for(client.wait_closed(), 10)


async def test_a_speaker_that_has_stopped_is_freed_with_its_records(site):
    async def live():
        async with site.speaker() as speaker, ospfgt.AsyncClient(site.socket()) as client:
            await speaker.publish(7, "embedded", [])
            await client.publish(7, "a client's", [])
        return weakref.ref(speaker._node)

    node = await live()

    async def freed():
        gc.collect()
        return node() is None

    async with asyncio.timeout(10):
        await eventually(freed)
