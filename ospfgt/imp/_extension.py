from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ospfgt._node import Node
    from ospfgt._settings import Settings


class ImpExtension:
    def __init__(self, node: "Node") -> None:
        pass

    async def configure(self, settings: "Settings") -> None:
        pass

    async def close(self) -> None:
        pass
