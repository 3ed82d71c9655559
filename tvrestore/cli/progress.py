"""One progress bar for a whole call, on a terminal and nowhere else."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from rich.progress import Progress


class ProgressBar:
    """Shows how far `count` files have come, those in hand included."""

    def __init__(self, count: int, *, wanted: bool) -> None:
        self._shares = [0.0] * count
        self._bar = _new_bar(count) if wanted and sys.stderr.isatty() else None

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def watch(self, place: int, share: float) -> None:
        """Record that `share` of the file at `place` is done."""
        if self._bar and share > self._shares[place]:
            self._bar.advance(self._bar.task_ids[0], share - self._shares[place])
            self._shares[place] = share

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Take the bar off the screen while something else is printed."""
        self.__exit__()
        yield
        self.__enter__()


def _new_bar(count: int) -> "Progress":
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.SpinnerColumn(),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task("", total=count)
    return bar
