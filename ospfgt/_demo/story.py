"""Three speakers in a row, and the life of one record."""

from collections.abc import Callable
from typing import Any, Protocol

from .._errors import Error
from .._records import Event

NAMES = ("alpha", "bravo", "charlie")
APP = 7


class Stage(Protocol):
    """The speakers of `NAMES`, linked in that order. The first publishes, and the last watches."""

    description: str

    def now(self) -> float: ...

    def pause(self) -> None:
        """Let a moment pass."""

    def neighbors(self, name: str) -> list[dict[str, Any]]: ...

    def publish(self, text: str) -> None: ...

    def kill_publisher(self) -> None: ...

    def next_event(self) -> Event | None:
        """The subscriber's next one, if it has come."""


def perform(stage: Stage, say: Callable[[str], None]) -> None:
    first, middle, last = NAMES
    start = stage.now()

    def report(name: str, text: str) -> None:
        say(f"  {stage.now() - start:6.2f} s  {name:8} {text}")

    def wait(what: str, look: Callable[[], Any]) -> Any:
        give_up = stage.now() + 30
        while not (seen := look()):
            if stage.now() > give_up:
                raise Error(f"the demo waited in vain for {what}")
            stage.pause()
        return seen

    def adjacencies() -> list[dict[str, Any]] | None:
        rows = stage.neighbors(middle)
        return rows if [row["state"] for row in rows if row["hostname"]] == ["Full"] * 2 else None

    def report_event() -> None:
        event: Event = wait("an event", stage.next_event)
        while event.record is None:
            event = wait("an event", stage.next_event)
        value = event.record.tlvs[0][1].decode()
        what = f"({event.reason})" if event.reason else f'"{value}"'
        report(last, f"{event.kind}: app {event.record.app} from {event.record.origin} {what}")

    say(stage.description)
    say("")
    say("    " + " --- ".join(NAMES))
    say("")
    say("1. The speakers find each other and exchange databases.")
    for row in wait("adjacencies", adjacencies):
        states = " > ".join(step["to"] for step in row["transitions"])
        report(middle, f"neighbor {row['router_id']} ({row['hostname']}): {states}")

    for title, text in (
        (f"2. {first} publishes a record, and {last}, two hops away, is told.", "hello"),
        (f"3. {first} changes it.", "hello again"),
    ):
        say(title)
        report(first, f'ospfgt publish --app {APP} greeting --text 1="{text}"')
        stage.publish(text)
        report_event()

    say(f"4. {first} is killed. The record goes as soon as {middle} gives it up for dead.")
    report(first, "kill -9")
    stage.kill_publisher()
    report_event()
