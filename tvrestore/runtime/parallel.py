"""An ordered parallel map on threads, with progress delivered on the caller's thread."""

import itertools
import queue
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TypeAlias, TypeVar

from tvrestore.runtime.cancelling import cancelled_when, checkpoint

Update = TypeVar("Update")
Result = TypeVar("Result")
Job: TypeAlias = Callable[[Callable[[Update], object]], Result]

_POLL_SECONDS = 0.1  # between checks for cancellation
_LOOKAHEAD = 2  # finished results per thread that may queue behind a slow job


def parallel_map(
    jobs: Iterable[Job[Update, Result]], threads: int, on_progress: Callable[[int, Update], object]
) -> Generator[Result, None, None]:
    """Yield the jobs' results in order.

    Each job is called with a function to report progress, which arrives as
    `on_progress(job index, update)`.
    """
    updates: queue.SimpleQueue[tuple[int, Update] | None] = queue.SimpleQueue()
    cancelled = threading.Event()

    def run(number: int, job: Job[Update, Result]) -> Result:
        with cancelled_when(cancelled.is_set):
            checkpoint()
            return job(lambda update: updates.put((number, update)))

    with ThreadPoolExecutor(threads) as pool:
        futures = (pool.submit(run, *numbered) for numbered in enumerate(jobs))
        started: deque[Future[Result]] = deque()
        try:
            while True:
                for future in itertools.islice(futures, (1 + _LOOKAHEAD) * threads - len(started)):
                    future.add_done_callback(lambda _: updates.put(None))
                    started.append(future)
                if not started:
                    return
                while not (started[0].done() and updates.empty()):
                    checkpoint()
                    with suppress(queue.Empty):
                        if message := updates.get(timeout=_POLL_SECONDS):
                            on_progress(*message)
                yield started.popleft().result()
        finally:
            cancelled.set()
