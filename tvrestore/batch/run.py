"""Run a batch: in this process, in workers or on a cluster, within one memory budget."""

from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial

from tvrestore.batch.blur import blur_file
from tvrestore.batch.deblur import deblur_file
from tvrestore.batch.gather import Batch
from tvrestore.batch.job import FileResult, Finished, Job, Jobs, Request, Watch
from tvrestore.pipeline import ProgressCallback, ProgressEvent
from tvrestore.pipeline.engine import Engine, LocalEngine
from tvrestore.runtime.budget import (
    PROCESS_BYTES,
    WORKING_BYTES,
    OverBudget,
    default_budget,
    workers_within,
)
from tvrestore.runtime.machine import solver_threads, usable_cores

_DONE = ProgressEvent("done", 1.0)


def run_batch(batch: Batch, watch: Watch) -> Generator[FileResult, None, None]:
    """Do the batch's jobs, and yield a result for each of its entries, in order."""
    jobs = {index: entry for index, entry in enumerate(batch.entries) if isinstance(entry, Job)}
    ready = {
        index: entry for index, entry in enumerate(batch.entries) if isinstance(entry, FileResult)
    }
    for index in ready:
        watch(index, _DONE)
    with closing(_dispatch(jobs, batch.request, watch)) as finished:
        for index in range(len(batch.entries)):
            while index not in ready:
                key, ready[key] = next(finished)
                watch(key, _DONE)
            yield ready.pop(index)


def _dispatch(jobs: Jobs, request: Request, watch: Watch) -> Finished:
    budget = request.max_memory or default_budget()
    if request.scheduler is not None:
        yield from _on_cluster(jobs, request.scheduler, request.jobs, budget, watch)
    elif len(jobs) > 1 and budget >= 2 * (PROCESS_BYTES + WORKING_BYTES):
        yield from _in_workers(jobs, request.jobs, budget, watch)
    else:
        yield from _in_process(jobs, budget, watch)


def _in_process(jobs: Jobs, budget: int, watch: Watch) -> Finished:
    engine = LocalEngine(budget - PROCESS_BYTES, solver_threads())
    for key, job in jobs.items():
        yield key, _run_job(engine, job, partial(watch, key))


def _in_workers(jobs: Jobs, wanted: int | None, budget: int, watch: Watch) -> Finished:
    from tvrestore.batch.workers import run_in_workers

    def run_concurrently(jobs: Jobs, count: int) -> Finished:
        memory = (budget - PROCESS_BYTES) // count - PROCESS_BYTES
        work = partial(_run_job, LocalEngine(memory, solver_threads(count)))
        return run_in_workers(jobs, work, count, watch)

    count = min(wanted or solver_threads(), usable_cores(), len(jobs), workers_within(budget))
    return _retrying_oversized(jobs, max(count, 1), run_concurrently)


def _on_cluster(
    jobs: Jobs, address: str, wanted: int | None, budget: int, watch: Watch
) -> Finished:
    from tvrestore.batch.cluster import ClusterEngine, connect

    with connect(address) as cluster:

        def run_concurrently(jobs: Jobs, count: int) -> Finished:
            engine = ClusterEngine(cluster, budget - PROCESS_BYTES, count)
            return cluster.run(jobs, partial(_run_job, engine), count, watch)

        count = min(wanted or 2 * cluster.slots, len(jobs), budget // (2 * WORKING_BYTES))
        yield from _retrying_oversized(jobs, max(count, 1), run_concurrently)


def _retrying_oversized(
    jobs: Jobs, count: int, run_concurrently: Callable[[Jobs, int], Finished]
) -> Finished:
    """Run `count` jobs at a time, and then, one by one, those that need the whole budget."""
    oversized = {}
    with closing(run_concurrently(jobs, count)) as finished:
        for key, result in finished:
            if result.error is OverBudget and count > 1:
                oversized[key] = jobs[key]
            else:
                yield key, result
    yield from run_concurrently(oversized, 1)


def _run_job(engine: Engine, job: Job, on_progress: ProgressCallback) -> FileResult:
    """Run `job`, turning any exception into a failed result for this file alone."""
    try:
        if job.request.command == "blur":
            return blur_file(job)
        return deblur_file(job, engine, on_progress)
    except Exception as error:
        return FileResult.failure(job.source, error)
