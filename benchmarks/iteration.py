"""What one iteration costs, in time and memory, and what the automatic choices add to a run.

python benchmarks/iteration.py [transforms shapes threads memory automatic]
"""

import os
import sys
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
import scipy.fft
from measure import print_header, print_row
from problems import SETUPS, mosaic, seconds

import tvrestore
from tvrestore.forward.kernels import gaussian_taps
from tvrestore.imageops.arrays import Array, Shape
from tvrestore.operators.toeplitz import Toeplitz

ROUNDS = 3


def case(
    model: str, shape: Shape, boundary: str = "periodic", *, gray: bool = True
) -> tuple[Array, dict]:
    """Return a blurred image of this shape, and the settings that restore it."""
    sigma, mu, noise = SETUPS[model].values()
    blurred_by = "reflect" if boundary == "open" else boundary
    observed = tvrestore.blur(mosaic(*shape, gray=gray), sigma=sigma, boundary=blurred_by, **noise)
    return observed.astype("f4"), {"sigma": sigma, "boundary": boundary, "model": model, "mu": mu}


def lap(observed: Array, settings: dict, threads: int = 1) -> float:
    """Return the median seconds per sample of an iteration."""
    os.environ["OMP_NUM_THREADS"], clock = str(threads), []

    def tick(progress: object) -> None:
        clock.append(time.perf_counter())

    tvrestore.deblur(observed, **settings, tol=0, max_iter=10, callback=tick)
    return float(np.median(np.diff(clock))) / observed.size


def interleaved(*timings: Callable[[], float]) -> Array:
    """Take turns, so that a busy spell on the machine falls on all alike, and keep each best."""
    return np.min([[timing() for timing in timings] for _ in range(ROUNDS)], axis=0)


def transforms() -> None:
    print_header("One thread", "Iteration, ns per pixel", "Bare transforms", "Ratio")
    for side in 512, 2048:
        for model in SETUPS:
            print_row(f"{model}, {side}²", *_against_transforms(*case(model, (side, side))))


def _against_transforms(observed: Array, settings: dict) -> list[str]:
    blur = Toeplitz([gaussian_taps(1, 4)] * 2, "periodic")

    def bare() -> None:
        scipy.fft.irfft2(scipy.fft.rfft2(observed))
        if settings["model"] == "tv2l1":
            blur.adjoint(blur.apply(observed))

    ours, least = interleaved(
        lambda: lap(observed, settings), lambda: seconds(bare) / observed.size
    )
    return [f"{1e9 * ours:.1f}", f"{1e9 * least:.1f}", f"{ours / least:.2f}"]


def shapes() -> None:
    usual, awkward = (1024, 768), (1021, 769)
    variants = {
        "Zero": (usual, "zero", True),
        "Open": (usual, "open", True),
        "RGB": (usual, "periodic", False),
        "1021×769": (awkward, "periodic", True),
        "1021×769, zero": (awkward, "zero", True),
        "1021×769, open": (awkward, "open", True),
    }
    print_header("Iteration per sample, over periodic gray 1024×768", *variants)
    for model in SETUPS:
        cases = [case(model, shape, edge, gray=gray) for shape, edge, gray in variants.values()]
        base, *laps = interleaved(*(lambda c=c: lap(*c) for c in [case(model, usual), *cases]))
        print_row(model, *(f"{other / base:.2f}" for other in laps))


def threads() -> None:
    sides = 256, 1024, 2048
    print_header("Speed of two threads over one", *(f"{side}²" for side in sides))
    for model in SETUPS:
        cases = (case(model, (side, side)) for side in sides)
        pairs = (interleaved(lambda c=c: lap(*c, 1), lambda c=c: lap(*c, 2)) for c in cases)
        print_row(model, *(f"{one / two:.2f}" for one, two in pairs))


def memory() -> None:
    boundaries, peaks = ("periodic", "zero", "open"), []
    for boundary in boundaries:
        observed, settings = case("tv2l1", (2048, 2048), boundary)
        tracemalloc.start()
        tvrestore.deblur(observed, **settings, max_iter=20)
        peaks.append(round(tracemalloc.get_traced_memory()[1] / observed.size))
        tracemalloc.stop()
    print_header("Peak bytes per pixel", *boundaries)
    print_row("tv2l1, 2048²", *peaks)


def automatic() -> None:
    os.environ.pop("OMP_NUM_THREADS", None)
    print_header("1024², open boundary", "Automatic", "With its settings given", "Ratio")
    for gray, noise in (True, "gaussian"), (True, "saltpepper"), (False, "gaussian"):
        level = {noise: 0.02 if noise == "gaussian" else 0.3}
        observed = tvrestore.blur(
            mosaic(1036, 1036, gray=gray), sigma=1.5, boundary="open", **level
        )
        observed = np.round(255 * observed.clip(0, 1)).astype(np.uint8)
        auto = tvrestore.deblur(observed, sigma=1.5).report
        times = auto["seconds"], tvrestore.deblur(observed, **auto["settings"]).report["seconds"]
        name = f"{'Gray' if gray else 'RGB'}, `--{noise} {level[noise]}`"
        print_row(name, *(f"{t:.1f} s" for t in times), f"{times[0] / times[1]:.2f}")


if __name__ == "__main__":
    for part in transforms, shapes, threads, memory, automatic:
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
            print()
