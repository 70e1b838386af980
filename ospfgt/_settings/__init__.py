"""Typed settings. The field names are the configuration file's keys; `_config` fills them in."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from .base import Hostname, RouterId, Section
from .imp import ImpSettings
from .instances import InstanceSettings, KeyChainSettings
from .measure import MeasureSettings
from .services import DiscoverySettings, DnsSettings, HttpSettings, ServiceSettings


class Settings(Section, frozen=True, kw_only=True):
    """For `socket` and `state_dir`, None is the default place and False is none at all."""

    router_id: RouterId | None = None
    hostname: Hostname | Literal[False] | None = None
    socket: Path | Literal[False] | None = None
    socket_group: str | None = None
    state_dir: Path | Literal[False] | None = None
    max_clients: Annotated[int, Meta(ge=1)] = 256
    key_chain: tuple[KeyChainSettings, ...] = ()
    instance: tuple[InstanceSettings, ...] = ()
    service: tuple[ServiceSettings, ...] = ()
    discovery: DiscoverySettings | None = None
    dns: DnsSettings | None = None
    http: HttpSettings | None = None
    imp: ImpSettings | None = None
    measure: MeasureSettings | None = None

    def validate(self) -> None:
        if self.measure and self.instance:
            self.measure.instance_among(self.instance)
            self.measure.keys_among(self.key_chain)
