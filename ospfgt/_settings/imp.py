"""The settings of the IGP Monitoring Protocol."""

from .base import Section


class ImpSettings(Section, frozen=True, kw_only=True):
    pass
