"""All that changes a running speaker, in turn: its start, reloads, records and stop."""

import asyncio
import contextlib
import itertools
import logging
import socket
import time
from collections import Counter
from collections.abc import Callable, Collection, Coroutine, Hashable, Iterable
from typing import Any, TypeVar

from msgspec.structs import replace

from .._config import Config
from .._config.values import hostname
from .._engine.instance import Instance
from .._engine.standing import Standing
from .._errors import ConfigError, DisconnectedError, Error, HostError, RequestError
from .._node.reports.adjacencies import awaited
from .._pubsub.batch import Batch
from .._pubsub.publisher import BUILT_IN, KEPT, Publication, Publisher, RecordName
from .._settings import Settings
from .._settings.base import Hostname, Name, RouterId
from .._text import quoted, suggestion
from .._wire.addresses import dotted
from .driver import Driving
from .extension import Extension, Handler
from .reading import Reading
from .state import State
from .upkeep import Upkeep

T = TypeVar("T")

_log = logging.getLogger("ospfgt")
_AT_ONCE = 256
_DISK_PATIENCE = 5.0


class Operations:
    """Changes take turns, and once begun they finish, so that disk and memory always agree.

    Those that need the disk have turns of their own for it, and so hold up no other.
    """

    def __init__(self, config: Config, driver: Driving, state: State) -> None:
        self.config = config
        self.max_clients = config._settings.max_clients
        self._driver = driver
        self._node = driver.node
        self._state = state
        self._turn = asyncio.Lock()
        self._disk_turn = asyncio.Lock()
        self._stored_changes: set[asyncio.Task[Any]] = set()
        self._unwritten: Counter[RecordName] = Counter()
        """The names that those concern."""
        self._loading = False
        self._changes: set[asyncio.Task[Any]] = set()
        self._reloads: set[asyncio.Task[Any]] = set()
        self._reloading = asyncio.Lock()
        self._extensions: list[Extension] = []
        self.handlers: dict[str, Handler] = {}
        self.restarting = state.grace_left > 0
        self.leaving = False
        """From here on, records go because the speaker does."""
        self._stopping = False
        self.reading = Reading(driver, self.check_running)
        self._upkeep = Upkeep(driver, state, lambda: _to_the_end(self._renumber(), self._reloads))
        driver.after_run = self._after_run

    def _after_run(self) -> None:
        self.reading.spread_news()
        self._upkeep.look()

    # Life

    async def start(self, extensions: Iterable[Extension]) -> None:
        self._node.memories = await self._state.memories()
        await self._apply(self.config, starting=True)
        for name in await self._state.instances():
            if name not in self._node.instances:
                _log.warning("records are kept for instance %s, which is not configured", name)
        self._extensions = list(extensions)

        async def configure() -> None:
            async with self._reloading:
                await self._configure_extensions()

        await _to_the_end(configure(), self._reloads)
        self._node.started()
        self.restarting = False

    async def reload(self, config: Config | None = None) -> list[str]:
        return await _to_the_end(self._reload(config), self._reloads)

    async def _reload(self, config: Config | None) -> list[str]:
        async with self._reloading:
            try:
                new = config or await asyncio.to_thread(self.config._reloaded)
                await self._switch_to(new)
            except Error as error:
                _log.error("the configuration stays as it was: %s", error)
                raise
        _log.info("reloaded the configuration")
        return new.warnings

    async def _renumber(self) -> None:
        """A Router ID that we chose, we choose again: the twin is a clone of our state folder."""
        async with self._reloading:
            settings, instances = self.config._settings, self._node.instances.values()
            chosen = [
                i for i in instances if not (settings.router_id or i.router.settings.router_id)
            ]
            if any(instance.originator.conflict for instance in chosen) and not self._stopping:
                new = dotted(await self._state.choose_router_id())
                _log.warning(
                    "another speaker has the Router ID that we chose, so ours is now %s", new
                )
                await self._switch_to(self.config)

    async def _switch_to(self, new: Config) -> None:
        old = self.config
        for key in "socket", "socket_group", "state_dir":
            if getattr(new._settings, key) != getattr(old._settings, key):
                raise ConfigError(f"{key} cannot change while running; restart for that")
        await self._stored_change(lambda: self._apply(new))
        try:
            await self._configure_extensions()
        except Error:
            await self._stored_change(lambda: self._apply(old))
            await self._configure_extensions()
            raise
        finally:
            self._node.forget_removed()

    async def _configure_extensions(self) -> None:
        for extension in self._extensions:
            await extension.configure(self.config._settings)

    async def _apply(self, config: Config, *, starting: bool = False) -> None:
        settings = await self._completed(config._settings)
        if settings.key_chain:
            await self._state.reserve_sequence_numbers()
        names = [
            entry.name for entry in settings.instance if entry.name not in self._node.instances
        ]
        kept = {name: await self._state.kept(name) for name in names}
        company = {str(e.name): await self._state.had_company(e.name) for e in settings.instance}
        self._loading = any(kept.values())
        try:
            await self._in_turn(lambda: self._take(config, settings, kept, company, starting))
        finally:
            self._loading = False

    async def _take(
        self,
        config: Config,
        settings: Settings,
        kept: dict[Name, list[Publication]],
        company: dict[str, bool],
        starting: bool,
    ) -> None:
        running = set(self._node.instances.values())
        told = {(instance, text) for instance in running for text in awaited(instance)}
        await self._driver.configure(settings)
        self.config, self.max_clients = config, settings.max_clients
        for warning in config.warnings:
            _log.warning("%s", warning)
        for instance in self._node.instances.values():
            if instance not in running:
                self._remember_company(instance, company[instance.name])
                identity = (
                    instance.router.version.number,
                    instance.router.wire_id,
                    dotted(instance.router.id),
                )
                _log.info("%s: OSPFv%d, Instance ID %d, Router ID %s", instance.name, *identity)
            for text in awaited(instance):
                if (instance, text) not in told:
                    _log.info("%s: %s", instance.name, text)
        for name, publications in kept.items():
            # All at once at the start, or a neighbor's copies of them would be taken for stale.
            at_once = len(publications) if starting else _AT_ONCE
            await self._in_parts(publications, self._node.publisher(name).put, at_once)

    def _remember_company(self, instance: Instance, had: bool) -> None:
        standing = instance.standing
        standing.has_company |= had
        standing.watchers.append(
            lambda: self._state.note_company(instance.name, standing.has_company)
        )
        self._apply_now(Standing.review, standing)

    async def _completed(self, settings: Settings) -> Settings:
        if not settings.router_id and not all(entry.router_id for entry in settings.instance):
            settings = replace(settings, router_id=RouterId(await self._state.router_id()))
        if settings.hostname is None:
            with contextlib.suppress(ValueError):
                settings = replace(settings, hostname=Hostname(hostname(socket.gethostname())))
        return settings

    async def suspend(self, speaker: Hashable) -> None:
        """Have the neighbors hold the kept records and the speaker's own, until it is back."""
        node, grace = self._node, self.config._settings.restart_grace
        ours = KEPT, BUILT_IN, speaker

        def suspend_all(instances: list[Instance]) -> None:
            for instance in instances:
                instance.suspend(grace)

        async def change() -> None:
            self._driver.touch()
            self.restarting = self.leaving = True
            for publisher in node.broker.publishers.values():
                clients = [p for p in publisher.by_name.values() if p.owner not in ours]
                await self._in_parts([p.name for p in clients], publisher.withdraw)
            self._apply_now(suspend_all, list(node.instances.values()))

        try:
            async with asyncio.timeout(_DISK_PATIENCE):
                await self._state.expect_restart(time.time() + grace)
        except TimeoutError:
            raise HostError("the disk does not answer") from None
        await self._change(change)

    async def stop(self) -> None:
        """Withdraw everything from the network. Kept records stay on disk."""
        self.leaving = True
        self._upkeep.close()
        closing = asyncio.create_task(self._close_extensions())
        try:
            await asyncio.wait([closing], timeout=_DISK_PATIENCE)
            if self._stored_changes:
                await asyncio.wait(self._stored_changes, timeout=_DISK_PATIENCE)
            async with self._turn:
                self._stopping = True
                await self._driver.retire(list(self._node.instances.values()))
            await self.reading.let_catch_up()
        finally:
            self._stopping = True
            self.reading.end()
            self._driver.after_run = None
            # If the stop was cancelled, none of these may outlive the sockets and the store.
            changes = self._changes | self._stored_changes
            for task in changes:
                task.cancel()
            await asyncio.wait({closing, *self._reloads, *changes})
        closing.result()

    def abandon(self) -> None:
        """In a forked child, so that what its tasks do as they are cancelled changes nothing."""
        self._stopping = self.reading.ended = True

    async def _close_extensions(self) -> None:
        async with self._reloading:
            while self._extensions:
                with contextlib.suppress(DisconnectedError):  # the stop was cancelled
                    await self._extensions.pop().close()

    # Changes

    async def _change(self, change: Callable[[], Coroutine[Any, Any, T]]) -> T:
        return await _to_the_end(self._in_turn(change), self._changes)

    async def _in_turn(self, change: Callable[[], Coroutine[Any, Any, T]]) -> T:
        async with self._turn:
            self.check_running()
            return await change()

    async def _stored_change(
        self, change: Callable[[], Coroutine[Any, Any, T]], names: Collection[RecordName] = ()
    ) -> T:
        """The change does its writing, and only then takes its turn in memory."""

        async def in_turn() -> T:
            try:
                async with self._disk_turn:
                    self.check_running()
                    return await change()
            finally:
                self._unwritten -= Counter(names)

        self._unwritten.update(names)
        return await _to_the_end(in_turn(), self._stored_changes)

    def _needs_disk(self, publisher: Publisher, names: Collection[RecordName]) -> bool:
        for name in names:
            if name in self._unwritten or _is_kept(publisher, name):
                return True
        return self._loading

    def check_running(self) -> None:
        if self._stopping:
            raise DisconnectedError("the speaker is stopping")

    async def _in_parts(
        self, items: Iterable[T], action: Callable[[list[T]], object], at_once: int = _AT_ONCE
    ) -> None:
        """Apply an action to the node for some items at a time, and let the loop run in between."""
        remaining = iter(items)
        while part := list(itertools.islice(remaining, at_once)):
            self._apply_now(action, part)
            await asyncio.sleep(0)

    def _apply_now(self, action: Callable[[T], object], argument: T) -> None:
        self._driver.touch()
        action(argument)
        self._driver.run()

    def batch(self, instance: str | None, owner: Hashable, keep: bool) -> Batch:
        self.check_running()
        if keep:
            self._state.check_can_keep()
        return self._node.batch(instance, KEPT if keep else owner)

    def put_at_once(self, batch: Batch) -> bool:
        """False, with nothing done, if it would have to wait for its turn or for the disk.

        Otherwise the records are published, and `flood` must be called next.
        """
        waits = self._changes or self._turn.locked() or self._stopping
        if waits or len(batch.publications) > _AT_ONCE or self._is_stored(batch):
            return False
        batch.check_room()
        self._driver.touch()
        batch.publisher.put(batch.publications.values())
        return True

    def flood(self) -> None:
        self._driver.run()

    def _is_stored(self, batch: Batch) -> bool:
        return batch.owner == KEPT or self._needs_disk(batch.publisher, batch.publications)

    async def publish(self, batch: Batch) -> None:
        publisher, publications = batch.publisher, batch.publications

        async def put() -> None:
            await self._in_parts(publications.values(), publisher.put)

        async def check_and_put() -> None:
            batch.check_room()
            await put()

        async def store_and_put() -> None:
            batch.check_room()
            if batch.owner == KEPT:
                await self._state.keep(publisher.instance.name, publications.values())
            elif replaced := [name for name in publications if _is_kept(publisher, name)]:
                await self._state.forget(publisher.instance.name, replaced)
            await self._in_turn(put)

        if self.put_at_once(batch):
            self.flood()
        elif self._is_stored(batch):
            await self._stored_change(store_and_put, publications.keys())
        else:
            await self._change(check_and_put)

    async def withdraw(self, app: int, names: Iterable[str], instance: str | None) -> int:
        wanted = dict.fromkeys((app, name) for name in names)

        async def remove() -> int:
            publisher = self._node.publisher(instance)
            found = [name for name in wanted if name in publisher.by_name]
            await self._in_parts(found, publisher.withdraw)
            return len(found)

        async def forget_and_remove() -> int:
            publisher = self._node.publisher(instance)
            if kept := [name for name in wanted if _is_kept(publisher, name)]:
                await self._state.forget(publisher.instance.name, kept)
            return await self._in_turn(remove)

        self.check_running()
        if self._needs_disk(self._node.publisher(instance), wanted):
            return await self._stored_change(forget_and_remove, wanted.keys())
        return await self._change(remove)

    async def release(self, owner: Hashable) -> None:
        """Withdraw the records that lived as long as their owner."""

        async def change() -> None:
            for publisher in list(self._node.broker.publishers.values()):
                await self._in_parts(publisher.owned_by(owner), publisher.withdraw)

        with contextlib.suppress(DisconnectedError):
            await self._change(change)

    async def call(self, application: str, request: dict[str, Any], gone: asyncio.Event) -> Any:
        self.check_running()
        if application not in self.handlers:
            hint = suggestion(application, self.handlers)
            raise RequestError(f"no application {quoted(application)} runs in this speaker{hint}")
        return await self.handlers[application](request, gone)


async def _to_the_end(job: Coroutine[Any, Any, T], running: set[asyncio.Task[Any]]) -> T:
    """Run a job that goes on if its caller is cancelled. Only a stop cuts it short."""
    task = asyncio.create_task(job)
    running.add(task)
    task.add_done_callback(running.discard)
    task.add_done_callback(lambda _: task.cancelled() or task.exception())  # maybe nobody waits
    await asyncio.wait([task])
    if task.cancelled():
        raise DisconnectedError("the speaker has stopped")
    return task.result()


def _is_kept(publisher: Publisher, name: tuple[int, str]) -> bool:
    publication = publisher.by_name.get(name)
    return publication is not None and publication.owner == KEPT
