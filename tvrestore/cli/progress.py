"""One progress bar for a whole call, on a terminal and nowhere else."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING, NamedTuple, Self

from tvrestore.pipeline import ProgressEvent
from tvrestore.report.text import printable

if TYPE_CHECKING:
    from rich.console import RenderableType

_NAME_LENGTH = 28
_BAR_LENGTH = 24


class _Running(NamedTuple):
    event: ProgressEvent
    since: float

    def fraction(self) -> float:
        """Return the fraction done, extrapolated from elapsed time if the stage has no events."""
        if self.event.forecast is None:
            return self.event.fraction
        end, expected = self.event.forecast
        spent = time.monotonic() - self.since
        return self.event.fraction + (end - self.event.fraction) * spent / (spent + expected / 2)


class ProgressBar:
    """Shows overall progress, and the name and stage of the first file that is running."""

    def __init__(self, names: Sequence[str], *, wanted: bool) -> None:
        self._names, self._started = names, time.monotonic()
        self._running: dict[int, _Running] = {}
        self._done, self._shown = 0, 0.0
        self._live = None
        if wanted and sys.stderr.isatty():
            from rich.console import Console
            from rich.live import Live

            self._live = Live(
                console=Console(stderr=True),
                get_renderable=self._line,
                refresh_per_second=8,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )

    def __enter__(self) -> Self:
        if self._live:
            self._live.start(refresh=True)
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def watch(self, index: int, event: ProgressEvent) -> None:
        """Record the progress of the file at `index`."""
        if event.stage == "done":
            self._running.pop(index, None)
            self._done += 1
            return
        before = self._running.get(index)
        self._running[index] = _Running(event, time.monotonic())
        if self._live and not (before and before.event.stage == event.stage):
            self._live.refresh()

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Take the bar off the screen while something else is printed."""
        self.__exit__()
        yield
        self.__enter__()

    def _line(self) -> "RenderableType":
        from rich.progress_bar import ProgressBar as Bar
        from rich.table import Table
        from rich.text import Text

        done, running, count = self._done, self._running.copy(), len(self._names)
        fractions = done + sum(file.fraction() for file in running.values())
        self._shown = max(self._shown, min(fractions / count, 1))
        elapsed = timedelta(seconds=int(time.monotonic() - self._started))
        parts = [f"{int(100 * self._shown):3}%", str(elapsed)]
        if count > 1:
            parts.append(f"{done} of {count} done")
        if running:
            first = min(running)
            parts.append(f"{_short(self._names[first])}: {running[first].event.stage}")
        line = Table.grid(padding=(0, 1))
        text = Text("  ".join(parts), no_wrap=True, overflow="ellipsis")
        line.add_row(Bar(1, self._shown, _BAR_LENGTH), text)
        return line


def _short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _NAME_LENGTH else f"…{name[1 - _NAME_LENGTH :]}"
