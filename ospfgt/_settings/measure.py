"""The settings of measurement groups."""

from .base import Section


class MeasureSettings(Section, frozen=True, kw_only=True):
    pass
