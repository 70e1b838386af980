"""Applications within a speaker: `provide` and `call`, `save` and `saved`."""

import asyncio
import contextlib
import socket

import pytest

import ospfgt
from tests.loopback import Lines, eventually


async def echo(request, gone):
    return {"asked": request}


async def test_a_call_reaches_its_handler_from_every_kind_of_caller(site):
    request = {"a": [1, None, "\u00e9"]}
    async with site.speaker() as speaker, ospfgt.AsyncClient(site.socket()) as client:
        speaker.provide("echo", echo)
        with contextlib.closing(ospfgt.Client(site.socket())) as blocking:
            assert await asyncio.to_thread(blocking.call, "echo", request) == {"asked": request}
        for node in speaker, client:
            assert await node.call("echo", request) == {"asked": request}
            with pytest.raises(ospfgt.RequestError, match="did you mean 'echo'"):
                await node.call("eco", {})
            with pytest.raises(ospfgt.RequestError, match="mapping"):
                await node.call("echo", "hello")
            with pytest.raises(ospfgt.RequestError, match="application"):
                await node.call(7, {})


async def test_a_bad_provide_is_refused(site):
    async with site.speaker() as speaker:
        for application, handler, message in [
            ("services", echo, "provided already"),
            (7, echo, "must be text"),
            ("echo", None, "async function"),
        ]:
            with pytest.raises(ospfgt.RequestError, match=message):
                speaker.provide(application, handler)


@pytest.mark.parametrize(
    ("raised", "kind", "message"),
    [
        (ospfgt.RequestError("no such thing"), ospfgt.RequestError, "no such thing"),
        (KeyError("secret"), ospfgt.Error, "see the speaker's log"),
        (TimeoutError(), ospfgt.Error, "see the speaker's log"),
    ],
)
async def test_a_handler_that_fails_costs_its_caller_nothing_else(site, raised, kind, message):
    async def fail(request, gone):
        raise raised

    async with site.speaker() as speaker, ospfgt.AsyncClient(site.socket()) as client:
        speaker.provide("fail", fail)
        await client.publish(7, "mine", [])
        with pytest.raises(kind, match=message):
            await client.call("fail", {})
        assert [record.name for record in await client.records(7)] == ["mine"]


async def test_a_caller_that_leaves_during_its_call_is_gone_and_so_are_its_records(site):
    called, told, finish = asyncio.Event(), asyncio.Event(), asyncio.Event()

    async def linger(request, gone):
        called.set()
        await gone.wait()
        told.set()
        await finish.wait()

    async def withdrawn():
        return told.is_set() and not await speaker.records(7)

    async with site.speaker() as speaker, asyncio.timeout(20):
        speaker.provide("linger", linger)
        async with ospfgt.AsyncClient(site.socket()) as client:
            await client.publish(7, "mine", [])
            call = asyncio.create_task(client.call("linger", {}))
            await called.wait()
            call.cancel()
        await eventually(withdrawn)
        finish.set()


async def test_a_caller_that_has_only_finished_sending_is_not_gone(site):
    async def slow(request, gone):
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(gone.wait(), 0.5)
        return gone.is_set()

    def ask():
        with contextlib.closing(Lines(site.socket())) as lines:
            lines.socket.sendall(b'{"op": "call", "application": "slow", "request": {}}\n')
            lines.socket.shutdown(socket.SHUT_WR)
            return lines.read()

    async with site.speaker() as speaker:
        speaker.provide("slow", slow)
        assert await asyncio.to_thread(ask) == {"id": None, "result": False}


async def test_what_is_saved_outlives_the_speaker_and_is_not_flooded(site):
    async with site.speaker() as speaker:
        for key, value in ("a", b"old"), ("a", b"new"), ("b", b""), ("c", b"1"), ("c", None):
            await speaker.save("one", key, value)
        await speaker.save("two", "a", b"other")
        assert await speaker.records() == []
    with pytest.raises(ospfgt.DisconnectedError):
        await speaker.saved("one")
    async with site.speaker() as speaker:
        assert await speaker.saved("one") == {"a": b"new", "b": b""}
        assert await speaker.saved("three") == {}


@pytest.mark.parametrize(
    "arguments", [("one", "a", "text"), ("one", 1, b""), ("one", "\udc80", b""), (None, "a", b"")]
)
async def test_a_bad_save_is_refused(site, arguments):
    async with site.speaker() as speaker:
        with pytest.raises(ospfgt.RequestError, match="must be"):
            await speaker.save(*arguments)
        assert await speaker.saved("one") == {}
