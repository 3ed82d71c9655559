"""Runs cases in single-threaded worker processes, and records each row as it arrives."""

import multiprocessing
import os
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

import click

from .groups import Entry
from .records import Row, Run
from .worker import run_case

_THREAD_LIMITS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"


def run_cases(
    entries: Sequence[Entry], setup: dict[str, Any], package: Path, jobs: int, out: Path
) -> Run:
    """Run the cases for which `out` has no row yet, or a failed one."""
    run = Run.load(out) if (out / "scores.json").exists() else Run(setup)
    if changed := [key for key in setup if setup[key] != run.setup.get(key)]:
        raise click.UsageError(f"{out} holds a run with another {changed[0]}. Name a new folder.")
    pending = [e for e in entries if e.name not in run.rows or run.rows[e.name].error]
    for count, row in enumerate(_rows(pending, jobs, package, setup["options"], out), 1):
        run.rows[row.name] = row
        run.save(out)
        click.echo(f"{count}/{len(pending)} {row.name}: {row.outcome}", err=True)
    return run


def _rows(entries: Sequence[Entry], jobs: int, *arguments: Any) -> Iterator[Row]:
    """Yield rows as they finish. Each job has its own pool, so that a crash costs only one case."""
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))  # the workers inherit these
    waiting, idle = deque(entries), [_new_worker() for _ in range(jobs)]
    busy: dict[Future[Row], tuple[Entry, ProcessPoolExecutor]] = {}
    try:
        while waiting or busy:
            while waiting and idle:
                entry, worker = waiting.popleft(), idle.pop()
                busy[worker.submit(run_case, entry, *arguments)] = entry, worker
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                entry, worker = busy.pop(future)
                try:
                    row = future.result()
                except BrokenProcessPool:
                    row = Row(entry.name, entry.sharp, entry.sound, error="its process died")
                    worker = _new_worker()
                idle.append(worker)
                yield row
    finally:
        for worker in *idle, *(worker for _, worker in busy.values()):
            worker.shutdown(cancel_futures=True)


def _new_worker() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
