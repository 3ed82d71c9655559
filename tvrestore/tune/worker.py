"""One task at a time, on the main thread, so that Ctrl-C unwinds it as it does a command."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from threading import Event, Lock
from typing import NoReturn, TypeAlias

from tvrestore.batch.job import explain
from tvrestore.report.text import printable
from tvrestore.runtime.cancelling import Cancelled

Message: TypeAlias = dict[str, object]
_WAKE = 0.5  # seconds; on Windows, a wait without an end is deaf to Ctrl-C


@dataclass(eq=False)
class Task:
    """Work that tells the page how it goes. Tasks with one `topic` can use each other's work."""

    work: Callable[["Task"], None]
    topic: Hashable
    replaced: Event = field(default_factory=Event)
    """Set once a newer task has come."""
    abandoned: Event = field(default_factory=Event)
    """Set once a newer task on another topic has come."""
    _messages: SimpleQueue[Message] = field(default_factory=SimpleQueue)

    def tell(self, type: str, /, **fields: object) -> None:
        """Send the page a message."""
        self._messages.put({"type": type, **fields})

    def messages(self) -> Iterator[Message]:
        """Yield what the task tells, up to its last word: done or error."""
        while (message := self._messages.get())["type"] not in ("done", "error"):
            yield message
        yield message


class Worker:
    """Takes tasks from any thread. Each task decides whether a newer one cancels it."""

    def __init__(self) -> None:
        self._waiting: SimpleQueue[Task] = SimpleQueue()
        self._unfinished: set[Task] = set()
        self._lock = Lock()

    def submit(self, task: Task) -> None:
        """Queue `task`, and let the earlier ones know."""
        with self._lock:
            for earlier in self._unfinished:
                if earlier.topic != task.topic:
                    earlier.abandoned.set()
                earlier.replaced.set()
            self._unfinished.add(task)
            self._waiting.put(task)

    def run(self) -> NoReturn:
        """Do tasks until Ctrl-C."""
        while True:
            with suppress(Empty):
                self.do_next()

    def do_next(self, wait: float = _WAKE) -> None:
        """Do the oldest task, or raise `Empty` after `wait` seconds. A fault costs one task."""
        task = self._waiting.get(timeout=wait)
        try:
            task.work(task)
            task.tell("done", cancelled=False)
        except Cancelled:
            task.tell("done", cancelled=True)
        except Exception as error:
            task.tell("error", message=sentence(error))
        with self._lock:
            self._unfinished.remove(task)


def sentence(error: Exception) -> str:
    """Return what went wrong, as the page shows it."""
    return f"Error: {printable(explain(error))}"
