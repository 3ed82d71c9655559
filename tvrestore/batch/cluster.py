"""Send the numerical work to a Dask cluster. Files are read and written here, never there."""

import asyncio
import logging
import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from tvrestore.batch.job import Finished, Jobs, Watch, Work
from tvrestore.errors import InputError, SettingsError
from tvrestore.estimate.plan import Plan
from tvrestore.imageops.arrays import Source, read_whole
from tvrestore.pipeline import ProgressCallback, ProgressEvent
from tvrestore.pipeline.engine import Planner, Solutions, TileTask
from tvrestore.pipeline.solving import solve_tile
from tvrestore.runtime.budget import PROCESS_BYTES, WORKING_BYTES, memory_for_solve
from tvrestore.runtime.extras import missing_package_message

_CONNECT_SECONDS = 3.0
_WORKER_SECONDS = 60.0
_WORKER_MEMORY_FRACTION = 0.6  # Dask pauses a worker at 80% of its limit, and ends it at 95%
_LARGE_TASKS = "distributed.admin.large-graph-warning-threshold"
_COPIES_IN_TRANSIT = 4  # a tile, its pickle, its solution and that one's pickle


class Cluster:
    """A connection to a scheduler that has workers."""

    def __init__(self, client: Any) -> None:
        self._client = client
        workers = self._await_workers()
        self.slots: int = sum(worker["nthreads"] for worker in workers)
        self.slot_memory: float = min(
            (_WORKER_MEMORY_FRACTION * (w["memory_limit"] or math.inf) - PROCESS_BYTES)
            / w["nthreads"]
            for w in workers
        )
        self._check_versions()

    def submit(self, function: Callable[..., Any], *args: Any, **keywords: Any) -> Any:
        """Start a task. Its arguments stay with the scheduler, so it survives a worker's death."""
        with self._while_connected():
            return self._client.submit(function, *args, pure=False, **keywords)

    def result(self, future: Any) -> Any:
        """Wait for a task, for as long as there are workers to do it."""
        from distributed import KilledWorker

        while True:
            with self._while_connected():
                try:
                    return future.result(timeout=_CONNECT_SECONDS)
                except TimeoutError:
                    self._await_workers()
                except KilledWorker:
                    raise InputError("every worker that ran it died. Lower --max-memory.") from None

    def run(self, jobs: Jobs, work: Work, count: int, watch: Watch) -> Finished:
        """Keep `count` files in flight, and yield each job's key and result as it finishes."""
        pool = ThreadPoolExecutor(count)
        try:
            keys = {pool.submit(work, job, partial(watch, key)): key for key, job in jobs.items()}
            for future in as_completed(keys):
                yield keys.pop(future), future.result()
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            self._client.close()  # which wakes the threads, so that they remove their part files
            raise
        finally:
            pool.shutdown()

    @contextmanager
    def _while_connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise InputError(
                "the connection to the scheduler was lost. Rerun with --skip-existing."
            ) from error

    def _await_workers(self) -> list[dict[str, Any]]:
        deadline = time.monotonic() + _WORKER_SECONDS
        while not (workers := self._client.sync(self._client.scheduler.identity)["workers"]):
            if time.monotonic() > deadline:
                raise InputError(
                    "the scheduler has no workers. Start one with dask worker ADDRESS."
                )
            time.sleep(0.1)
        return list(workers.values())

    def _check_versions(self) -> None:
        """Compare versions with Dask's own call: code pickled by another Python crashes workers."""
        with self._while_connected():
            found = self._client.get_versions(packages=["tvrestore"])
        peers = {f"the worker {address}": peer for address, peer in found["workers"].items()}
        for name, peer in (peers | {"the scheduler": found["scheduler"]}).items():
            _check_peer(name, found["client"]["packages"], peer["packages"])


def _check_peer(name: str, ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> None:
    here, there = (".".join(side["python"].split(".")[:2]) for side in (ours, theirs))
    if here != there:
        raise InputError(
            f"{name} runs Python {there}, but this is Python {here}. Start it with Python {here}."
        )
    # A checkout that was never installed has no version that Dask can find.
    if ours.get("tvrestore") not in (None, version := theirs.get("tvrestore")):
        raise InputError(
            f"{name} has {f'tvrestore {version}' if version else 'no tvrestore'}. "
            f"Install tvrestore {ours['tvrestore']} there, and start it again."
        )


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    """Connect to the scheduler at `address`."""
    try:
        import dask
        from distributed import Client
    except ImportError:
        raise SettingsError(missing_package_message("--scheduler", "dask[distributed]")) from None
    for name in "distributed", "distributed.client":  # each has a level of its own
        logging.getLogger(name).setLevel(logging.CRITICAL)
    if not asyncio.run(_is_scheduler(address)):
        raise InputError(
            f"no Dask scheduler answers at {address}. Give the address that it printed, "
            "such as tcp://HOST:8786."
        )
    with ExitStack() as stack:
        stack.enter_context(dask.config.set({_LARGE_TASKS: "1TB"}))
        # Hold back Dask's version warnings until our own checks pass, so that they hide no error.
        with warnings.catch_warnings(record=True) as caught:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            cluster = Cluster(stack.enter_context(client))
        for warning in caught:
            warnings.warn(warning.message, stacklevel=1)
        yield cluster


async def _is_scheduler(address: str) -> bool:
    """Probe `address` first, as a `Client` would hang on, say, the dashboard's port."""
    from distributed import Security, rpc

    arguments = Security().get_connection_args("client")
    with suppress(Exception):
        async with (
            asyncio.timeout(_CONNECT_SECONDS),
            rpc(address, connection_args=arguments) as peer,
        ):
            return bool((await peer.identity())["type"] == "Scheduler")
    return False


@dataclass(frozen=True)
class ClusterEngine:
    """The engine for one of `files` concurrent files, which share `memory` bytes locally."""

    cluster: Cluster
    memory: int
    files: int

    def solve_budget(self, resident_bytes: int) -> int:
        memory_for_solve(self.memory // self.files, resident_bytes)
        # Use a local job's budget, and so the same tiles, unless the workers have less memory.
        return int(min(memory_for_solve(self.memory, resident_bytes), self.cluster.slot_memory))

    def plan(self, planner: Planner, frame: Source) -> Plan:
        if _COPIES_IN_TRANSIT * 8 * math.prod(frame.shape) > WORKING_BYTES:
            return planner(frame)  # which reads only the parts that it needs
        plan: Plan = self.cluster.result(self.cluster.submit(planner, read_whole(frame)))
        return plan

    def solve(
        self, tasks: Sequence[TileTask], plan: Plan, on_progress: ProgressCallback, *, trace: bool
    ) -> Solutions:
        waiting, sent, max_in_flight = deque(tasks), deque[Any](), 1
        for done in range(1, len(tasks) + 1):
            while waiting and len(sent) < max_in_flight:
                frame, tile = waiting.popleft()
                observation = tile.observe(frame, plan.blur)
                sent.append(self.cluster.submit(solve_tile, observation, plan, trace=trace))
                size = observation.samples.nbytes
                affordable = self.memory // self.files // (2 * _COPIES_IN_TRANSIT * size)
                max_in_flight = max(1, min(affordable, 2 * self.cluster.slots))
            on_progress(ProgressEvent("restoring", (done - 1) / len(tasks)))
            yield self.cluster.result(sent.popleft())
