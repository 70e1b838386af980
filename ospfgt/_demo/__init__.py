"""The demonstration: one story, on real speakers or on simulated ones."""

import contextlib
from collections.abc import Callable

from .namespaces import NamespaceStage, Unavailable
from .story import Stage, perform


def tell(say: Callable[[str], None], *, simulate: bool) -> None:
    with contextlib.ExitStack() as stack:
        stage: Stage | None = None
        if not simulate:
            try:
                stage = stack.enter_context(NamespaceStage())
            except Unavailable as error:
                say(
                    f"Cannot make network namespaces here ({error}), so this runs in the simulator."
                )
        if stage is None:
            from .simulation import SimulatedStage

            stage = SimulatedStage()
        perform(stage, say)
