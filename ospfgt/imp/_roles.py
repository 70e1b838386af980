"""The tap and the proxy, each of which runs until it is cancelled."""

import asyncio
import itertools
from functools import partial
from pathlib import Path

from .._errors import Error, HostError
from .._settings.base import RouterId
from .._settings.imp import RAW_LSDB, ChannelSettings, ServingSettings
from ..capture._frames import listen, read_frames
from ._channel import Channel
from ._intake import Intake
from ._options import own_identifier
from ._pacing import log
from ._serving import serve
from ._state import Hub
from ._tap import Tap
from ._types import LSDBS


class TapSettings(ServingSettings, frozen=True, kw_only=True):
    router_id: RouterId | None = None


async def run_tap(
    settings: TapSettings, origin: str | Path, protocols: tuple[str, ...], instance: int | None
) -> None:
    """`origin` is an interface's name, or the path of a capture."""
    router_id = settings.router_id or own_identifier(f"tap {origin} {protocols} {instance}")
    link = origin if isinstance(origin, str) else "capture"
    tap = Tap(settings, router_id, link, protocols, instance)
    channel = Channel(settings, "receiver", partial(serve, tap.hub, settings))
    if isinstance(origin, str):
        with listen(origin, promiscuous=True) as listener:
            async with channel:
                try:
                    await tap.follow(listener)
                except* Error as errors:
                    raise errors.exceptions[0] from None
        return
    try:
        file = origin.open("rb")
    except OSError as error:
        raise HostError(f"cannot read {origin}: {error.strerror}") from None
    with file:
        frames = read_frames(file)
        first = [*itertools.islice(frames, 1)]  # so that what is no capture is refused at once
        async with channel:
            await tap.replay(itertools.chain(first, frames))
            log.info("the capture has ended; its last state is served until the tap is stopped")
            await asyncio.Event().wait()


async def run_proxy(producers: ChannelSettings, receivers: ServingSettings) -> None:
    hub, data_types = Hub(), set(receivers.data_types)
    # Any form of the LSDB gives all the others.
    if not data_types.isdisjoint((*LSDBS, RAW_LSDB)):
        data_types.update((*LSDBS, RAW_LSDB))
    intake = Intake(hub, own_identifier("proxy"), sorted(data_types))
    upstream = Channel(producers, "producer", intake.receive)
    downstream = Channel(receivers, "receiver", partial(serve, hub, receivers))
    async with upstream, downstream:
        await asyncio.Event().wait()
