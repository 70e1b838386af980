"""The flooding procedure (section 13). Numbers in brackets are its steps."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._wire.checksums import lsa_checksum_ok
from .._wire.lsa import MAX_AGE, MAX_SEQUENCE, Function, Kind, Lsa
from .exchange import lsa_text
from .states import Event, InterfaceState

if TYPE_CHECKING:
    from .lsdb import Database
    from .neighbor import Neighbor


def receive_update(neighbor: Neighbor, body: bytes) -> None:
    instance, interface = neighbor.instance, neighbor.interface
    version, journal, now = instance.version, instance.journal, instance.clock.now
    lsas = version.decode_update(body, now)
    interface.output.wake()

    # Table 19: a Backup acknowledges only what the Designated Router floods, and that always.
    backup = interface.state is InterfaceState.BACKUP
    from_designated = neighbor.designation == interface.designated
    acknowledge_new = not backup or from_designated
    acknowledge_implied = backup and from_designated
    delayed, direct = interface.output.acknowledgments, neighbor.retransmissions.acknowledgments
    exchange = neighbor.exchange

    for lsa in lsas:
        key = lsa.key
        if not lsa_checksum_ok(lsa.raw):  # (1)
            journal.drop("bad_lsa_checksum", f"{neighbor} sent {lsa_text(key)} with a bad checksum")
            continue
        kind = version.kind(key)
        if kind is None:  # (2)
            journal.drop("unknown_lsa_type", f"{neighbor} sent {lsa_text(key)}, of no known type")
            continue
        database = interface.databases[kind.scope]
        if database is None:  # (3)
            journal.drop("lsa_out_of_scope", f"{neighbor} sent {lsa_text(key)} into a stub area")
            continue
        if instance.drops_prefixes and kind.function is Function.PREFIX:
            journal.events["prefix_lsas_rejected"] += 1
            direct.append(lsa)
            continue

        old = database.lsas.get(key)
        if old is None and lsa.first_age == MAX_AGE and not instance.exchanging:  # (4)
            direct.append(lsa)
            if not key.endswith(instance.origin) and instance.capacity.has_room():
                database.put(lsa, None)  # to linger, and go no further
                instance.aging.flushed(database, lsa)
            continue
        order = -1 if old is None else old.compare(lsa.rank, lsa.first_age, now)

        if old is None or order < 0:  # (5)
            own = instance.originator.is_own(key, kind)
            if old and not own and _too_soon(neighbor, old):  # (5a)
                journal.dropped["min_ls_arrival"] += 1
            elif not instance.capacity.admits(database, lsa, old, kind):
                exchange.satisfied(key)
                direct.append(lsa)
            elif own:  # (5f)
                instance.originator.supersede(database, lsa, old, kind, neighbor)
                direct.append(lsa)
            elif not install(database, lsa, old, kind, neighbor) and acknowledge_new:  # (5b-e)
                delayed.append(lsa)
        elif key in exchange.requests:  # (6)
            neighbor.fail(Event.BAD_REQUEST, f"it sent an older {lsa_text(key)} than it described")
            return
        elif order == 0:  # (7)
            if not neighbor.retransmissions.acknowledged(key):
                direct.append(lsa)
            elif acknowledge_implied:
                delayed.append(lsa)
        else:  # (8)
            wrapping = old.flushed and old.sequence == MAX_SEQUENCE
            if not wrapping and now - old.echoed >= instance.settings.min_ls_arrival:
                old.echoed = now
                neighbor.retransmissions.corrections[key] = old


def _too_soon(neighbor: Neighbor, old: Lsa) -> bool:
    instance = neighbor.instance
    return (
        instance.clock.now - old.installed < instance.settings.min_ls_arrival
        and not old.requested
        and old.key not in neighbor.exchange.requests
    )


def install(
    database: Database, lsa: Lsa, old: Lsa | None, kind: Kind, sender: Neighbor | None = None
) -> bool:
    """Put a new instance in the database (13.2) and flood it.

    True if it went back out of the interface that it came in on.
    """
    instance = database.instance
    database.put(lsa, old)
    flooded_back = _flood(database, lsa, old is not None, kind, sender)
    if lsa.first_age == MAX_AGE:
        instance.aging.flushed(database, lsa)

    function = kind.function
    if function is Function.GTI:
        if not lsa.key.endswith(instance.origin):
            instance.observer.gti_changed(database, lsa, old)
        if instance.lists_membership:
            instance.reachability.lsa_changed(database, lsa, function)
    elif function is Function.PREFIX:
        instance.journal.events["prefix_lsas_rejected"] += 1
    elif function is Function.LINK:
        instance.describer.schedule()
    else:
        instance.reachability.lsa_changed(database, lsa, function)
    return flooded_back


def _flood(
    database: Database, lsa: Lsa, replaces: bool, kind: Kind, sender: Neighbor | None
) -> bool:
    """13.3, and step 5c of section 13."""
    instance, key = database.instance, lsa.key
    topology = instance.topology_of(key, kind)
    flooded_back = False

    for interface in database.interfaces:
        lacking = []
        for neighbor in interface.adjacent:  # (1a)
            if replaces:
                neighbor.retransmissions.owed.pop(key, None)
            if requested := neighbor.exchange.requests.get(key):  # (1b)
                lsa.requested |= neighbor is sender
                order = lsa.compare(*requested, instance.clock.now)
                if order >= 0:
                    neighbor.exchange.satisfied(key)
                if order <= 0:
                    continue
            if neighbor is not sender and neighbor.takes(kind, topology):  # (1c)
                neighbor.retransmissions.owed[key] = lsa  # (1d)
                lacking.append(neighbor)
        if not lacking:  # (2)
            continue

        instance.busy[interface] = None
        if sender is not None and sender.interface is interface:
            if (
                sender.designation in (interface.designated, interface.backup)  # (3)
                or interface.state is InterfaceState.BACKUP  # (4)
            ):
                for neighbor in lacking:
                    neighbor.retransmissions.overheard.append(lsa)
                continue
            flooded_back = True
        interface.output.floods[key] = lsa  # (5)
    return flooded_back


def receive_acknowledgment(neighbor: Neighbor, body: bytes) -> None:
    """13.7."""
    instance, retransmissions = neighbor.instance, neighbor.retransmissions
    owed, now = retransmissions.owed, instance.clock.now
    for key, rank, age in instance.version.decode_headers(body):
        lsa = owed.get(key)
        if lsa is None:
            continue
        if lsa.compare(rank, age, now) == 0:
            retransmissions.acknowledged(key)
        else:
            instance.journal.events["questionable_acknowledgments"] += 1
    neighbor.interface.output.wake()
