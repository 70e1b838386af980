"""How little a speaker does between a publisher and the subscribers on its socket."""

import asyncio
import contextlib
import json
import socket

import pytest

import ospfgt
from ospfgt._control.messages import EventJson, encode
from ospfgt._pubsub.subscription import events_of
from ospfgt._speaker.encoding import Encoder
from ospfgt._wire.ospf.gti import decode_applications
from tests.loopback import next_events
from tests.simulated import APP, chain, publish


def counted(monkeypatch, name, function):
    calls = []
    monkeypatch.setattr(name, lambda argument: calls.append(argument) or function(argument))
    return calls


async def test_one_change_to_a_hundred_subscribers_is_encoded_once(site, monkeypatch):
    async with (
        site.speaker() as speaker,
        ospfgt.AsyncClient(site.socket()) as client,
        contextlib.AsyncExitStack() as stack,
    ):
        subscriptions = [client.subscribe(7 if number % 2 else None) for number in range(100)]
        for events in subscriptions:
            stack.push_async_callback(events.aclose)
            assert await next_events(events, 1) == [ospfgt.Event("synced")]
        encoded = counted(monkeypatch, "ospfgt._speaker.encoding.encode", encode)
        decoded = counted(
            monkeypatch, "ospfgt._pubsub.change.decode_applications", decode_applications
        )
        for step, kind, value, bodies in [
            (speaker.publish(7, "x", [(1, b"1")]), "added", b"1", 1),
            (speaker.publish(7, "x", [(1, b"2")]), "changed", b"2", 2),
            (speaker.withdraw(7, "x"), "removed", b"2", 1),
        ]:
            encoded.clear(), decoded.clear()
            await step
            for events in subscriptions:
                (event,) = await next_events(events, 1)
                assert (event.kind, event.record.tlvs) == (kind, [(1, value)])
            assert (len(encoded), len(decoded)) == (1, bodies)


async def test_a_subscriber_has_the_news_before_the_loop_turns(site):
    async with site.speaker() as speaker:
        with socket.socket(socket.AF_UNIX) as sock:
            sock.connect(str(site.socket()))
            sock.sendall(b'{"op": "subscribe"}\n')
            sock.setblocking(False)
            heard = b""
            while b"synced" not in heard:
                heard += await asyncio.get_running_loop().sock_recv(sock, 1000)
            with contextlib.closing(speaker.publish(7, "x", [])) as call:
                call.send(None)
                assert json.loads(sock.recv(1000))["item"]["record"]["name"] == "x"


async def test_a_publish_does_not_overtake_a_request_that_is_still_waiting(site):
    called, answer = asyncio.Event(), asyncio.Event()

    async def slow(request, gone):
        called.set()
        await answer.wait()

    async with site.speaker() as speaker, ospfgt.AsyncClient(site.socket()) as other:
        speaker.provide("slow", slow)
        reader, writer = await asyncio.open_unix_connection(site.socket())
        with contextlib.closing(writer):
            await reader.readline()
            writer.write(b'{"id": 1, "op": "call", "application": "slow", "request": {}}\n')
            await called.wait()
            writer.write(b'{"id":2,"op":"publish","records":[{"app":7,"name":"x","tlvs":[]}]}\n')
            assert await other.records(7) == []
            answer.set()
            assert [json.loads(await reader.readline())["id"] for _ in range(2)] == [1, 2]


async def test_a_fault_in_a_publish_leaves_the_client_what_it_owns(site, monkeypatch, caplog):
    async with site.speaker(), ospfgt.AsyncClient(site.socket()) as client:
        await client.publish(7, "owned", [])
        await client.records()
        with monkeypatch.context() as patch:
            patch.setattr("ospfgt._pubsub.publisher.Publisher.put", lambda *_: 1 / 0)
            with pytest.raises(ospfgt.Error, match="see the speaker's log"):
                await client.publish(7, "x", [])
        assert [record.name for record in await client.records(7)] == ["owned"]
    assert caplog.text.count("a request failed") == 1


async def test_a_publish_is_answered_before_it_is_flooded_even_if_that_fails(
    site, monkeypatch, caplog
):
    async with site.speaker(), ospfgt.AsyncClient(site.socket()) as client:
        await client.publish(7, "owned", [])
        await client.records()
        with monkeypatch.context() as patch:
            patch.setattr("ospfgt._speaker.operations.Operations.flood", lambda _: 1 / 0)
            await client.publish(7, "x", [])
        assert {record.name for record in await client.records(7)} == {"owned", "x"}
    assert caplog.text.count("flooding failed") == 1


async def test_a_fault_in_passing_on_news_ends_that_subscription_alone(site, monkeypatch):
    async with (
        site.speaker() as speaker,
        ospfgt.AsyncClient(site.socket()) as client,
        contextlib.aclosing(client.subscribe(7)) as events,
    ):
        await next_events(events, 1)
        monkeypatch.setattr("ospfgt._speaker.encoding.encode", lambda _: 1 / 0)
        await speaker.publish(7, "x", [])
        with pytest.raises(ospfgt.Error, match="see the speaker's log"):
            await next_events(events, 1)


async def test_a_client_that_does_not_iterate_leaves_the_backlog_with_the_speaker(site):
    async with site.speaker() as speaker, ospfgt.AsyncClient(site.socket()) as client:
        async with contextlib.aclosing(client.subscribe(7)) as events:
            await next_events(events, 1)
            for number in range(1000):
                last = [(1, b"%1000d" % number)]
                await speaker.publish(7, "x", last)
            count = 1
            while (await next_events(events, 1))[0].record.tlvs != last:
                count += 1
        assert count < 500


@pytest.mark.parametrize("scope", ["link", "area", "as"])
def test_the_json_made_for_the_socket_is_that_of_the_events(scope):
    network, a, b = chain(3, 2)
    subscriptions = [host.node.broker.subscribe(lambda: None) for host in (a, b)]
    steps = []
    for value in b"first", b"second", None:
        publish(a, "x", value, scope=scope) if value else a.withdraw(APP, "x")
        network.run(1)
        for subscription in subscriptions:
            while not subscription.idle:
                steps += subscription.advance(10)
    events = events_of(steps, None)
    assert len(events) == 8
    for revisions in False, True:
        with Encoder(revisions=revisions).reading(None) as encoded:
            assert encoded(steps) == [encode(EventJson.of(event, revisions)) for event in events]


async def test_a_speaker_that_stops_waits_for_a_reader_but_not_for_one_that_has_stalled(site):
    async def rest(events):
        return [event.kind async for event in events]

    async with site.speaker() as speaker:
        await speaker.publish_many(7, {str(number): [(1, bytes(1000))] for number in range(300)})
        events, stalled = speaker.subscribe(7), speaker.subscribe(7)
        await next_events(events, 301), await next_events(stalled, 1)
        reading = asyncio.create_task(rest(events))
    assert await reading == ["removed"] * 300
    await stalled.aclose()
