"""The daemon as a process: its log and its signals."""

import asyncio
import contextlib
import logging
import queue
import signal
import sys
import threading
from collections.abc import Iterator

from .._assembly import Speaker
from .._config import Config
from .._errors import Error

_log = logging.getLogger("ospfgt")
_QUEUED_LINES = 10_000


def serve(config: Config, log_level: str) -> None:
    with _logging(log_level):
        asyncio.run(_serve(config))


async def _serve(config: Config) -> None:
    loop, signals = asyncio.get_running_loop(), asyncio.Queue[int]()
    for number in signal.SIGTERM, signal.SIGINT, signal.SIGHUP:
        loop.add_signal_handler(number, signals.put_nowait, number)

    main = asyncio.current_task()
    assert main is not None
    with contextlib.suppress(asyncio.CancelledError):
        async with Speaker(config) as speaker:
            while await signals.get() == signal.SIGHUP:
                with contextlib.suppress(Error):  # the speaker has logged it
                    await speaker.reload()
            _log.info("withdrawing all records; Ctrl-C stops without waiting for the neighbors")
            loop.add_signal_handler(signal.SIGINT, main.cancel)
    _log.info("stopped")


class _Unblocking(logging.Handler):
    """Hands lines to a thread, and drops them rather than wait for a reader that has stalled."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: queue.Queue[str | None] = queue.Queue(_QUEUED_LINES)
        self.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(queue.Full):
            self.lines.put_nowait(self.format(record) + "\n")

    def write(self) -> None:
        # Not sys.stderr, whose lock the interpreter would wait for at its exit.
        with open(sys.stderr.fileno(), "wb", buffering=0, closefd=False) as stream:
            while line := self.lines.get():
                with contextlib.suppress(OSError):
                    stream.write(line.encode(errors="backslashreplace"))


@contextlib.contextmanager
def _logging(level: str) -> Iterator[None]:
    handler = _Unblocking()
    writer = threading.Thread(target=handler.write, name="ospfgt-log", daemon=True)
    writer.start()
    logging.getLogger().addHandler(handler)
    _log.setLevel(level.upper())
    try:
        yield
    finally:
        with contextlib.suppress(queue.Full):
            handler.lines.put_nowait(None)
        writer.join(timeout=1)
