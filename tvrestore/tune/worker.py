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
_POLL_SECONDS = 0.5  # on Windows, Ctrl-C cannot interrupt an untimed wait


@dataclass(eq=False)
class Task:
    """Work that streams messages to the page. Tasks with one `topic` can share results."""

    work: Callable[["Task"], None]
    topic: Hashable
    replaced: Event = field(default_factory=Event)
    """Set once a newer task has come."""
    abandoned: Event = field(default_factory=Event)
    """Set once a newer task on another topic has come."""
    _messages: SimpleQueue[Message] = field(default_factory=SimpleQueue)

    def send(self, type: str, /, **fields: object) -> None:
        """Send the page a message."""
        self._messages.put({"type": type, **fields})

    def messages(self) -> Iterator[Message]:
        """Yield the task's messages, up to and including the final `done` or `error`."""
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
        """Queue `task`, and flag the unfinished ones as replaced."""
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

    def do_next(self, wait: float = _POLL_SECONDS) -> None:
        """Run the oldest task, or raise `Empty` after `wait` seconds. An error ends only it."""
        task = self._waiting.get(timeout=wait)
        try:
            task.work(task)
            task.send("done", cancelled=False)
        except Cancelled:
            task.send("done", cancelled=True)
        except Exception as error:
            task.send("error", message=error_message(error))
        with self._lock:
            self._unfinished.remove(task)


def error_message(error: Exception) -> str:
    """Return an error's message as the page shows it."""
    return f"Error: {printable(explain(error))}"
