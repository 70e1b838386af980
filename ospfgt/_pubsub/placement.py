"""Which databases a record goes into."""

from collections.abc import Iterator
from fnmatch import fnmatchcase

from msgspec import Struct

from .._engine.database.lsdb import Database
from .._engine.instance import Instance
from .._errors import RequestError
from .._records import Placement, is_integer
from .._text import quoted, suggestion
from .._wire.addresses import dotted, parse_dotted
from .._wire.ospf.lsa import Scope

SCOPES = {"link": Scope.LINK, "area": Scope.AREA, "as": Scope.AS}


class Target(Struct, frozen=True, gc=False):
    """A placement that has been checked. No area or no interface means every one."""

    scope: Scope
    area: int | None
    interface: str | None
    topology: int

    def includes(self, database: Database) -> bool:
        if database.scope is not self.scope or self.area not in (None, database.area_id):
            return False
        if self.topology and not database.router.settings.multi_topology:
            return False
        return self.interface is None or database.interface == self.interface

    def databases(self, instance: Instance) -> Iterator[Database]:
        return filter(self.includes, instance.lsdb.of_scope(self.scope))


_USUAL, _EVERY_AREA = Placement(), Target(Scope.AREA, None, None, 0)


def resolve(instance: Instance, placement: Placement) -> Target:
    """Raises RequestError for a placement that the instance's configuration could never serve."""
    if placement == _USUAL and type(placement.topology) is int:
        return _EVERY_AREA
    if not isinstance(placement.scope, str) or placement.scope not in SCOPES:
        raise RequestError(f"the scope is link, area or as, not {quoted(placement.scope)}")
    scope = SCOPES[placement.scope]
    if scope is Scope.AS and all(area.stub for area in instance.reachability.areas.values()):
        raise RequestError(
            f"instance {instance.name} is only in stub areas, which AS-scope records do not enter; "
            "publish at area scope"
        )
    return Target(
        scope,
        _area(instance, scope, placement.area),
        _interface(instance, scope, placement.interface),
        _topology(instance, placement.topology),
    )


def _area(instance: Instance, scope: Scope, area: str | int | None) -> int | None:
    if area is None:
        return None
    if scope is Scope.AS:
        raise RequestError("an AS-scope record belongs to no area; leave the area out")
    try:
        area_id = parse_dotted(area)
    except ValueError:
        raise RequestError(f'an area is like 0 or "0.0.0.0", not {quoted(area)}') from None
    if area_id not in instance.reachability.areas:
        ours = ", ".join(map(dotted, instance.reachability.areas))
        raise RequestError(
            f"instance {instance.name} is not in area {dotted(area_id)}, only {ours}"
        )
    return area_id


def _interface(instance: Instance, scope: Scope, name: str | None) -> str | None:
    if name is None:
        return None
    if scope is not Scope.LINK:
        raise RequestError("an interface can be given only at link scope")
    patterns = [entry.name for entry in instance.router.settings.interface]
    known = list(instance.interfaces.by_name)
    if not isinstance(name, str) or not (
        name in known or (name.isprintable() and any(fnmatchcase(name, p) for p in patterns))
    ):
        hint = suggestion(str(name), dict.fromkeys(known + patterns))
        raise RequestError(f"instance {instance.name} has no interface {quoted(name)}{hint}")
    return name


def _topology(instance: Instance, topology: int) -> int:
    if not is_integer(topology) or not 0 <= topology <= 127:
        raise RequestError(f"a topology is from 0 to 127, not {quoted(topology)}")
    if topology not in instance.router.topologies:
        raise RequestError(
            f"instance {instance.name} is not in topology {topology}; set multi_topology = true, "
            f"and topologies = [{topology}] on its links"
        )
    return topology
