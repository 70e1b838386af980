"""Refreshing, expiring and removing LSAs (section 14)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._wire.lsa import Key, Lsa
from .clock import Timer
from .flooding import install

if TYPE_CHECKING:
    from .instance import Instance
    from .lsdb import Database

_AT_ONCE = 500


class Aging:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._candidates: dict[Database, set[Key]] = {}
        self._review_all = False
        self.timer = Timer(instance.clock, self._remove)

    def run(self, database: Database) -> None:
        instance = self._instance
        for lsa in database.take_due(_AT_ONCE):
            if lsa.key.endswith(instance.origin):
                instance.originator.reissue(database, lsa.key)
            else:
                self.flush(database, lsa)

    def flush(self, database: Database, lsa: Lsa) -> None:
        """Set an LSA's age to MaxAge and flood it (14.1)."""
        instance = self._instance
        kind = instance.version.kind(lsa.key)
        assert kind is not None  # or it would not be in a database
        install(database, lsa.at_max_age(instance.clock.now), lsa, kind)

    def review(self, database: Database, key: Key) -> None:
        """A MaxAge LSA may have become free to go."""
        if self._instance.exchanging:
            return  # the end of the last exchange reviews them all
        if database in self._candidates:
            self._candidates[database].add(key)
        else:
            self._candidates[database] = {key}
            self.timer.start(0)

    def review_all(self) -> None:
        """A neighbor has finished its exchange, or owes nothing any more."""
        self._review_all = True
        self.timer.start(0)

    def _remove(self) -> None:
        instance = self._instance
        if instance.exchanging:
            self._candidates.clear()
            return
        if self._review_all:
            self._review_all = False
            self._candidates = {d: set(d.flushing) for d in instance.databases() if d.flushing}
        if not self._candidates:
            return
        database, keys = next(iter(self._candidates.items()))
        lists = [n.retransmissions.owed for i in database.interfaces for n in i.adjacent]
        lists = [owed for owed in lists if owed]
        for _ in range(min(len(keys), _AT_ONCE)):
            key = keys.pop()
            if key in database.flushing and not any(key in owed for owed in lists):
                lsa = database.lsas[key]
                database.remove(lsa)
                if key.endswith(instance.origin):
                    instance.originator.removed(database, lsa)
        instance.capacity.review()
        if not keys:
            del self._candidates[database]
        if self._candidates:
            self.timer.start(0)
