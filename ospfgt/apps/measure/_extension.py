from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ospfgt import Speaker
    from ospfgt._settings import Settings


class MeasureExtension:
    def __init__(self, speaker: "Speaker") -> None:
        pass

    async def configure(self, settings: "Settings") -> None:
        pass

    async def close(self) -> None:
        pass
