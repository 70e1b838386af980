"""An embedded speaker whose task is cancelled, at each step in turn."""

import asyncio
import contextlib
from pathlib import Path

import pytest

import ospfgt
from tests.loopback import eventually


def with_http(site):
    return f'[http]\nlisten = "{site.address(1)}:8654"'


async def cancelled_after(steps, task):
    """False if the task ended first."""
    for _ in range(steps):
        await asyncio.sleep(0)
    if not task.cancel():
        await task
        return False
    with pytest.raises(asyncio.CancelledError):
        await task
    return True


def open_files():
    return len(list(Path("/proc/self/fd").iterdir()))


async def nothing_is_left(descriptors):
    async def clean():
        return len(asyncio.all_tasks()) == 1 and open_files() <= descriptors

    async with asyncio.timeout(10):
        await eventually(clean)


@pytest.mark.parametrize("moment", ["starting", "stopping"])
async def test_a_cancelled_speaker_leaves_nothing_behind(site, moment):
    async def live(reached):
        if moment == "starting":
            reached.set()
        async with site.speaker(top=with_http(site)):
            reached.set()

    await live(asyncio.Event())
    descriptors = open_files()
    for steps in [*range(24), 32, 64, 128]:
        reached = asyncio.Event()
        task = asyncio.create_task(live(reached))
        await reached.wait()
        await cancelled_after(steps, task)
        await nothing_is_left(descriptors)
        assert not site.socket().exists()


async def test_a_speaker_that_is_cancelled_while_it_waits_for_a_reload(site):
    descriptors = open_files()
    speaker = await site.speaker(top=with_http(site)).__aenter__()
    other = ospfgt.parse_config(site.toml(top=with_http(site), instance="instance_id = 9"))
    reloading = asyncio.create_task(speaker.reload(other))
    await asyncio.sleep(0)
    assert await cancelled_after(3, asyncio.create_task(speaker.__aexit__()))
    await nothing_is_left(descriptors)
    with pytest.raises(ospfgt.DisconnectedError):
        await reloading


async def test_a_reload_that_has_begun_finishes(site):
    async def serves_http():
        with contextlib.suppress(ConnectionRefusedError):
            _, writer = await asyncio.open_connection(site.address(1), 8654)
            writer.close()
            return True

    async with site.speaker() as speaker, asyncio.timeout(10):
        reloading = speaker.reload(ospfgt.parse_config(site.toml(top=with_http(site))))
        assert await cancelled_after(1, asyncio.create_task(reloading))
        assert await eventually(serves_http)
