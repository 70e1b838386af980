"""The report on the LSDB."""

from collections.abc import Iterator
from typing import Any

from .._engine.instance import Instance
from .._engine.lsdb import Database
from .._wire.addresses import dotted
from .._wire.errors import PeerError
from .._wire.gti import decode_applications
from .._wire.hostname import decode_hostname
from .._wire.lsa import Function, Kind, Lsa, Scope, id_of, origin_of, type_of
from .._wire.values import ROUTER_B, ROUTER_E, LinkType, RouterLink
from .._wire.version import Version

_LINK_TYPES = {1: "point-to-point", 2: "transit", 4: "virtual"}


def database(
    instance: Instance, *, rejected: bool = False, detail: bool = False
) -> Iterator[dict[str, Any]]:
    """The LSDB proper, or with `rejected` the prefix LSAs that are held only to be flooded on."""
    hostnames: dict[int, str | None] = {}
    for held in list(instance.databases()):
        place = _place(held)
        for key in sorted(held.lsas):
            lsa, kind = held.lsas.get(key), instance.version.kind(key)
            if lsa is None or kind is None or rejected != (kind.function is Function.PREFIX):
                continue
            origin = origin_of(key)
            if origin not in hostnames:
                hostnames[origin] = instance.hostname_of(origin)
            reached = held.reachable.get(instance.topology_of(key, kind), ())
            row = {
                "type": type_of(key),
                "function": kind.function.name.lower().replace("_", "-"),
                "id": dotted(id_of(key)),
                "origin": dotted(origin),
                "hostname": hostnames[origin],
                "sequence": lsa.sequence & 0xFFFFFFFF,
                "age": lsa.age(instance.clock.now),
                "checksum": lsa.checksum,
                "length": len(lsa.raw),
                **place,
                "reachable": origin == instance.router_id or origin in reached,
            }
            yield row | _detail(instance, lsa, kind) if detail else row


def _place(held: Database) -> dict[str, Any]:
    linked = held.scope is Scope.LINK and not held.closed
    return {
        "scope": held.scope.name.lower(),
        "area": None if held.area_id is None else dotted(held.area_id),
        "interface": held.interfaces[0].name if linked else None,
    }


def _detail(instance: Instance, lsa: Lsa, kind: Kind) -> dict[str, Any]:
    try:
        decoded = _decode(instance, lsa, kind)
    except PeerError as error:
        decoded = {"malformed": str(error)}
    return {"hex": lsa.body.hex(), **decoded}


def _decode(instance: Instance, lsa: Lsa, kind: Kind) -> dict[str, Any]:
    version: Version = instance.version
    match kind.function:
        case Function.GTI:
            return {
                "record_id": version.number_of(lsa.key),
                "topology": instance.topology_of(lsa.key, kind),
                "applications": [
                    {"app": app, "tlvs": [{"type": t, "hex": value.hex()} for t, value in tlvs]}
                    for app, tlvs in decode_applications(lsa.body).items()
                ],
            }
        case Function.ROUTER:
            router = version.decode_router(lsa.body)
            return {
                "area_border": bool(router.flags & ROUTER_B),
                "as_boundary": bool(router.flags & ROUTER_E),
                "links": [_link(link) for link in router.links],
            }
        case Function.NETWORK:
            return {"routers": list(map(dotted, version.decode_network(lsa.body).routers))}
        case Function.ROUTER_SUMMARY:
            summary = version.decode_router_summary(lsa.key, lsa.body)
            return {"router_id": dotted(summary.router_id), "metric": summary.metric}
        case Function.ROUTER_INFORMATION:
            return {"advertised_hostname": decode_hostname(lsa.body)}
    return {}


def _link(link: RouterLink) -> dict[str, Any]:
    by_address = link.type == LinkType.TRANSIT and not link.router_id
    return {
        "type": _LINK_TYPES.get(link.type, str(link.type)),
        "to": dotted(link.remote_id if by_address else link.router_id),
        "data": dotted(link.local_id),
        "metric": link.metric,
    }
