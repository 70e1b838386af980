"""An application that subscribes to an ospfgt daemon."""

import contextlib
import queue
import threading
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import ospfgt

_TIMEOUT = 30


class Subscriber:
    """Has its snapshot when it is made, and so misses nothing that happens later."""

    def __init__(self, client: "ospfgt.Client", app: int) -> None:
        self._stream = client.subscribe(app)
        self._events: queue.SimpleQueue[ospfgt.Event] = queue.SimpleQueue()
        while (event := next(self._stream)).kind != "synced":
            self._events.put(event)
        threading.Thread(target=self._listen, daemon=True).start()

    def next(self) -> "ospfgt.Event":
        try:
            return self._events.get(timeout=_TIMEOUT)
        except queue.Empty:
            raise TimeoutError(f"waited {_TIMEOUT} s for an event") from None

    def take(self, count: int = 1) -> set[tuple[str, bytes]]:
        """The next events: the reason or else the kind of each, and its first TLV's value."""
        events = [self.next() for _ in range(count)]
        return {(e.reason or e.kind, e.record.tlvs[0][1]) for e in events if e.record}

    def _listen(self) -> None:
        # Tests kill daemons, and that ends the stream.
        with contextlib.suppress(ConnectionError):
            for event in self._stream:
                self._events.put(event)
