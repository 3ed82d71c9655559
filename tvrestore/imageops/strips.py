"""Cache blocking: process a frame in strips of rows, on several threads."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import Context, ContextVar, copy_context
from typing import TypeVar

import numpy as np
import scipy.fft

from tvrestore.imageops.arrays import Array, Shape, Window
from tvrestore.imageops.axes import at
from tvrestore.runtime import blas

Item = TypeVar("Item")
Result = TypeVar("Result")

_STRIP_SAMPLES = 2**18  # sized for the CPU cache; empirical
_SAMPLES_PER_THREAD = 2**18  # with fewer, threading costs more than it saves; empirical
_thread_pool: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar(
    "thread_pool", default=None
)


@contextmanager
def using_threads(threads: int, samples: int) -> Iterator[None]:
    """Share strips and transforms among up to `threads`, and keep BLAS from adding its own."""
    count = max(1, min(threads, samples // _SAMPLES_PER_THREAD))
    with (
        blas.on_one_thread(),
        scipy.fft.set_workers(count),
        ThreadPoolExecutor(max(1, count - 1)) as pool,
    ):
        token = _thread_pool.set((pool, count))
        try:
            yield
        finally:
            _thread_pool.reset(token)


def keep_freed_memory(frame_bytes: int) -> None:
    """Make the allocator reuse an iteration's temporaries, which halves a small frame's time.

    By default glibc returns them to the system, and every page faults again. Once it has freed one
    block of up to 32 MiB, it keeps twice that much: see M_MMAP_THRESHOLD in mallopt(3).
    """
    np.empty(min(8 * frame_bytes, 31 * 2**20), np.uint8)


def map_threaded(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Map `work` over `items` in order, in one chunk per thread of `using_threads`."""
    threads = _thread_pool.get()
    if threads is None or threads[1] == 1:
        return [work(item) for item in items]
    pool, count = threads
    chunks = [items[len(items) * i // count : len(items) * (i + 1) // count] for i in range(count)]

    def map_chunk(chunk: Sequence[Item], context: Context) -> list[Result]:
        return [context.run(work, item) for item in chunk]  # NumPy keeps its error state there

    others = [pool.submit(map_chunk, chunk, copy_context()) for chunk in chunks[1:]]
    return [*map(work, chunks[0]), *(result for other in others for result in other.result())]


class Strip:
    """A range of `rows` of a frame, or of planes of a volume.

    `with_halo` adds `reach` rows on each side, for a local operator to read. `interior` indexes the
    strip's own rows within those.
    """

    def __init__(self, start: int, stop: int, shape: Shape, reach: int, periodic: bool) -> None:
        self.start, self.stop, self._axis = start, stop, 1 - len(shape)
        self.rows = at(self._axis, slice(start, stop))
        low, high = start - reach, stop + reach
        if periodic and (low < 0 or high > shape[1]):
            self.with_halo = at(self._axis, np.arange(low, high) % shape[1])
        else:
            low = max(low, 0)
            self.with_halo = at(self._axis, slice(low, high))
        self.interior = at(self._axis, slice(start - low, stop - low))
        self._halos = at(self._axis, slice(start - low)), at(self._axis, slice(stop - low, None))

    def clear_halo(self, padded: Array) -> None:
        """Zero the halo rows of an array that was indexed by `with_halo`."""
        for halo in self._halos:
            padded[halo] = 0

    def outside(self, region: Window | None) -> Iterator[Window]:
        """Yield the parts of this strip that lie outside a region of the frame."""
        for axis, inside in enumerate(region or (), self._axis):
            offset = self.start if axis == self._axis else 0
            yield at(axis, slice(max(inside.start - offset, 0)))
            yield at(axis, slice(max(inside.stop - offset, 0), None))


def strips_of(shape: Shape, reach: int = 0, *, periodic: bool = False) -> list[Strip]:
    """Cut a frame into one strip or an even number, tall enough that the halos add little work."""
    height = max(_STRIP_SAMPLES * shape[1] // math.prod(shape), 12 * reach, 1)
    count = shape[1] // height // 2 * 2
    if not count:
        return [Strip(0, shape[1], shape, 0, periodic)]
    edges = (shape[1] * i // count for i in range(count + 1))
    return [Strip(*ends, shape, reach, periodic) for ends in itertools.pairwise(edges)]


def dot(a: Array, b: Array) -> float:
    """Return the Frobenius inner product ⟨A, B⟩."""
    return float(np.vdot(a, b))


def norm(a: Array) -> float:
    """Return the Frobenius norm ‖A‖."""
    return math.sqrt(dot(a, a))


def _chunks(*arrays: Array) -> list[list[Array]]:
    """Cut contiguous arrays into matching flat chunks that fit the cache."""
    flat = [array.reshape(-1) for array in arrays]
    starts = range(0, flat[0].size, _STRIP_SAMPLES)
    return [[array[start : start + _STRIP_SAMPLES] for array in flat] for start in starts]


def add_scaled(total: Array, scale: float, x: Array) -> None:
    """Add `scale·x` to the contiguous `total` in place, with no temporary of their size."""
    map_threaded(lambda chunk: np.add(chunk[0], scale * chunk[1], out=chunk[0]), _chunks(total, x))


def threaded_dot(a: Array, b: Array) -> float:
    """Return ⟨A, B⟩ of two contiguous arrays, with the work shared among the threads."""
    return sum(map_threaded(lambda chunk: dot(*chunk), _chunks(a, b)))


def copy(x: Array) -> Array:
    """Return a contiguous copy of a frame."""
    new = np.empty(x.shape, x.dtype)
    map_threaded(lambda strip: np.copyto(new[strip.rows], x[strip.rows]), strips_of(x.shape))
    return new


def scale(x: Array, factors: Array) -> None:
    """Multiply a frame in place by `factors`, which has the same number of rows."""

    def multiply(strip: Strip) -> None:
        x[strip.rows] *= factors[strip.rows]

    map_threaded(multiply, strips_of(x.shape))


def relative_change(x: Array, previous: Array, ceiling: float | None = None) -> float:
    """Return ‖X − X_previous‖ / ‖X_previous‖ after clipping at `ceiling`; 0/0 is 0, c/0 is 1."""

    def norms(strip: Strip) -> tuple[float, float]:
        new, old = x[strip.rows], np.ascontiguousarray(previous[strip.rows])
        if ceiling is not None:
            new, old = np.minimum(new, ceiling), np.minimum(old, ceiling)
        return norm(new - old), norm(old)

    parts = map_threaded(norms, strips_of(x.shape))
    change, size = (math.hypot(*column) for column in zip(*parts, strict=True))
    return change / size if size else float(change > 0) if math.isfinite(change) else change
