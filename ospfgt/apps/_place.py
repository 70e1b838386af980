"""Where an application publishes its records."""

from typing import Literal, NamedTuple, Self

from ospfgt._settings.instances import InstanceSettings


class Place(NamedTuple):
    app: int
    instance: InstanceSettings
    scope: Literal["as", "area"]

    @classmethod
    def of(
        cls, app: int, instance: InstanceSettings, scope: Literal["as", "area"] | None = None
    ) -> Self:
        """By default as far as the instance can flood: stub areas do not carry AS scope."""
        return cls(
            app, instance, scope or ("area" if all(instance.stub_by_area.values()) else "as")
        )

    @property
    def key(self) -> tuple[int, str | None]:
        """While this stays the same, publishing a record again replaces it."""
        return self.app, self.instance.name
