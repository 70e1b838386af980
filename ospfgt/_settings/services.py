"""The settings of service discovery."""

from .base import Section


class ServiceSettings(Section, frozen=True, kw_only=True):
    pass


class DiscoverySettings(Section, frozen=True, kw_only=True):
    pass


class DnsSettings(Section, frozen=True, kw_only=True):
    pass


class HttpSettings(Section, frozen=True, kw_only=True):
    pass
