"""Do jobs side by side on threads, while the caller's own thread hears of their progress."""

import itertools
import queue
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TypeAlias, TypeVar

from tvrestore.runtime.cancelling import cancelled_when, checkpoint

News = TypeVar("News")
Result = TypeVar("Result")
Job: TypeAlias = Callable[[Callable[[News], object]], Result]

_PATIENCE = 0.1  # seconds between looks at whether the work is still wanted
_LEAD = 2  # results for each thread that may wait, finished, behind a slow job


def parallel_map(
    jobs: Iterable[Job[News, Result]], threads: int, listen: Callable[[int, News], object]
) -> Generator[Result, None, None]:
    """Yield the jobs' results in order. Each job is given a function to send `listen` its news."""
    letters: queue.SimpleQueue[tuple[int, News] | None] = queue.SimpleQueue()
    abandoned = threading.Event()

    def do(number: int, job: Job[News, Result]) -> Result:
        with cancelled_when(abandoned.is_set):
            checkpoint()
            return job(lambda news: letters.put((number, news)))

    with ThreadPoolExecutor(threads) as pool:
        futures = (pool.submit(do, *numbered) for numbered in enumerate(jobs))
        started: deque[Future[Result]] = deque()
        try:
            while True:
                for future in itertools.islice(futures, (1 + _LEAD) * threads - len(started)):
                    future.add_done_callback(lambda _: letters.put(None))
                    started.append(future)
                if not started:
                    return
                while not (started[0].done() and letters.empty()):
                    checkpoint()
                    with suppress(queue.Empty):
                        if letter := letters.get(timeout=_PATIENCE):
                            listen(*letter)
                yield started.popleft().result()
        finally:
            abandoned.set()
