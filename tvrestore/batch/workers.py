"""Worker processes that take one file at a time, so that a crash fails only that file.

The standard library's pools are unsuitable: when a worker dies, `multiprocessing.Pool` hangs and
`ProcessPoolExecutor` fails every task.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import NoReturn

from tvrestore.batch.job import FileResult, Finished, Job, Jobs, Watch, Work
from tvrestore.errors import InputError
from tvrestore.pipeline import ProgressEvent
from tvrestore.runtime import pipes

_GRACE_SECONDS = 5
_PROGRESS_SECONDS = 0.2


def run_in_workers(jobs: Jobs, work: Work, count: int, watch: Watch) -> Finished:
    """Yield each job's key and result as it finishes. No worker outlives the iterator."""
    waiting = deque(jobs)
    idle: list[_Worker] = []
    busy: dict[_Worker, int] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                worker = idle.pop() if idle else _Worker(work)
                busy[worker] = waiting.popleft()
                worker.send(jobs[busy[worker]])
            ready = wait([worker.connection for worker in busy])
            for worker in [worker for worker in busy if worker.connection in ready]:
                message = worker.receive()
                if isinstance(message, ProgressEvent):
                    watch(busy[worker], message)
                    continue
                key = busy.pop(worker)
                if message:
                    idle.append(worker)
                yield key, message or FileResult.failure(jobs[key].source, worker.exit_error())
    finally:
        for worker in [*idle, *busy]:
            worker.stop()


class _Worker:
    """The parent's end of one worker process."""

    def __init__(self, work: Work) -> None:
        # A fork starts at once with the libraries loaded, but is safe only on Linux.
        fork = sys.platform == "linux"
        context = (
            multiprocessing.get_context("fork") if fork else multiprocessing.get_context("spawn")
        )
        self.connection, child_end = context.Pipe()
        self._process = context.Process(
            target=_serve, args=(child_end, work, pipes.spool_files), daemon=True
        )
        self._process.start()
        child_end.close()

    def send(self, job: Job) -> None:
        """Send a job. If the worker is dead, `receive` will return None."""
        with suppress(OSError):
            self.connection.send(job)

    def receive(self) -> FileResult | ProgressEvent | None:
        """Return a result or a progress event, or None if the worker died."""
        try:
            message: FileResult | ProgressEvent = self.connection.recv()
        except (EOFError, OSError):
            return None
        return message

    def exit_error(self) -> InputError:
        """Clean up after a dead worker, and return an error that describes its exit."""
        self.stop()
        code = self._process.exitcode or 0
        how = f"was stopped by signal {-code}" if code < 0 else f"ended with status {code}"
        return InputError(f"its worker {how}. If memory ran out, lower --jobs or --max-memory.")

    def stop(self) -> None:
        """End the process, giving it time to remove a half-written file."""
        self._process.terminate()
        self._process.join(_GRACE_SECONDS)
        self._process.kill()
        self._process.join()
        self.connection.close()


def _serve(connection: Connection, work: Work, spool_files: dict[Path, Path]) -> None:
    pipes.spool_files.update(spool_files)  # which only a fork would inherit
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    signal.signal(signal.SIGTERM, _exit_on_signal)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    last_sent, stage = time.monotonic(), ""

    def on_progress(event: ProgressEvent) -> None:
        nonlocal last_sent, stage
        is_urgent = event.warnings or event.stage != stage
        if is_urgent or time.monotonic() - last_sent > _PROGRESS_SECONDS:
            last_sent, stage = time.monotonic(), event.stage
            connection.send(event)

    with suppress(EOFError, OSError):
        while True:
            connection.send(work(connection.recv(), on_progress))


def _exit_on_signal(number: int, _: object) -> NoReturn:
    signal.signal(number, signal.SIG_IGN)
    raise SystemExit(128 + number)


def _end_with_parent() -> None:
    """Stop this worker when its parent exits, even by kill -9."""
    if parent := multiprocessing.parent_process():
        parent.join()
        if hasattr(signal, "pthread_kill") and (main := threading.main_thread().ident):
            signal.pthread_kill(main, signal.SIGTERM)
            time.sleep(_GRACE_SECONDS)
        os._exit(1)
