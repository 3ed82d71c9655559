"""Restorations of simulated snapshots by the package's own solver, good and bad, with their errors.

Each snapshot is restored several ways, so that the network learns to rank them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy import ndimage
from snapshots import (
    RIM,
    Rng,
    Snapshot,
    between,
    distorted,
    random_kernel,
    snapshot,
    spread_of,
    trimmed,
)

from tvrestore.estimate.coupling import coupling_axes
from tvrestore.estimate.psf.blind import pyramid
from tvrestore.estimate.psf.blind.patch import best_patch
from tvrestore.estimate.trials import Trials
from tvrestore.estimate.weight.penalties import heuristic_tuning
from tvrestore.forward.blur import KernelBlur
from tvrestore.forward.camera import CameraModel
from tvrestore.forward.observation import Observation
from tvrestore.imageops.sample import Sample
from tvrestore.learned.features import CELL, bands, binned
from tvrestore.learned.stage import Refinement, refine
from tvrestore.solver.problem import Model, minimise

SIDE, WAYS = 128, 4
TONES = "linear", 1.4, 1.8, "srgb", 2.6
PSF_ERRORS = 0.0, 0.0, 0.04, 0.1, 0.25, 0.5


class Way(NamedTuple):
    """The settings of one restoration. `strength` is a factor on the usual weight."""

    kernel: np.ndarray
    tone: str | float
    psf_error: float
    strength: float


def assumed_kernel(rng: Rng, shot: Snapshot, size: float, soft: bool) -> np.ndarray:
    """Return the true kernel, or one that a user or the blind search might take for it."""
    kind, kernel = rng.random(), shot.kernel
    if soft and rng.random() < 0.2:  # the search errs most on soft scenes
        kind = 0.9 if size else kind
    if kernel.size == 1 or kind > 0.92:
        return random_kernel(rng, size * between(rng, 0.25, 1.2) if size else between(rng, 2, 14))
    if kind < 0.32:
        return kernel
    if kind < 0.45:
        rough = kernel * np.exp(rng.uniform(0.05, 0.4) * rng.normal(size=kernel.shape))
        soft = ndimage.gaussian_filter(np.pad(rough, 2), rng.uniform(0.1, 0.8))
        return trimmed(np.maximum(soft - rng.uniform(0, 0.2) * soft.max(), 0))
    if kind < 0.63 or not (patch := best_patch(shot.stored, 1000)):
        return distorted(rng, kernel, between(rng, 0.04, 0.4))
    if kind < 0.8 or len(patch.gray) > SIDE:
        schedule = (pyramid.REFIT_FINE, pyramid.REFIT_ROBUST)[rng.integers(2)]
        start = distorted(rng, kernel, between(rng, 0.01, 0.3))
        return trimmed(pyramid.refit(patch, start, None, schedule))
    return trimmed(
        pyramid.search(patch, (pyramid.STRONG_EDGES, pyramid.TEXT)[rng.integers(2)], None)
    )


def ways_for(rng: Rng, shot: Snapshot, size: float, soft: bool) -> list[Way]:
    """Draw a plausible way, and then ways that differ from it in one or two settings."""
    kernel = assumed_kernel(rng, shot, size, soft)
    likely = rng.choice(np.array(TONES[1:], object), p=[0.1, 0.2, 0.65, 0.05])
    tone = likely if shot.is_light == (rng.random() < 0.8) else "linear"
    is_exact = kernel is shot.kernel
    psf_error = 0.0 if is_exact and rng.random() < 0.5 else rng.choice(PSF_ERRORS)
    most = max(4, (0.02 / shot.noise) ** 2 / (6 if is_exact else 1))
    ways = [Way(kernel, tone, psf_error, between(rng, 0.4, most))]
    while len(ways) < WAYS:
        way, change = ways[rng.integers(len(ways))], rng.random()
        if change < 0.27:
            way = way._replace(kernel=assumed_kernel(rng, shot, size, soft))
        elif change < 0.47:
            way = way._replace(
                tone=rng.choice(np.array([t for t in TONES if t != way.tone], object))
            )
        elif change < 0.62:
            way = way._replace(psf_error=rng.choice([e for e in PSF_ERRORS if e != way.psf_error]))
        if change >= 0.62 or rng.random() < 0.15:
            way = way._replace(strength=way.strength * between(rng, 1.8, 6) ** rng.choice([-1, 1]))
        ways.append(way)
    return ways


def restored(stored: np.ndarray, noise: float, way: Way, refined: bool) -> tuple[np.ndarray, ...]:
    """Return the brightness of the result and of its residual."""
    blur = KernelBlur(way.kernel[None], boundary="open")
    camera = CameraModel(way.tone, 0.96, noise=noise, psf_error=way.psf_error)
    is_held = way.tone != "linear" or stored.max() > 0.96
    model = Model("l2", 1.0, True, 0.3, is_held, coupling_axes(stored), camera=camera)
    sample = Sample(stored.astype(float), stored.size)
    model = Trials(sample, blur).with_nominal_weight(model, way.strength * noise**2)
    tuning = heuristic_tuning(sample, blur, model)
    tuning = replace(tuning, tol=2 * tuning.tol, max_iter=50)
    solution = minimise(Observation(stored, blur), model, tuning, compiled=True)
    if refined:
        level = np.clip(noise * way.strength**0.25, 6e-4, 0.15)
        solution = refine(solution, Refinement(1.0, float(level)))
    residual = solution.residual()
    return solution.image().clip(0, 1).mean(axis=0), residual.mean(axis=0)


def aligned(truth: np.ndarray, picture: np.ndarray) -> np.ndarray:
    """Return the part of the larger `truth` that matches `picture`, to a fraction of a pixel."""
    spectrum = scipy.fft.rfft2(truth)
    window = np.pad(np.ones_like(picture), RIM)
    products = spectrum * scipy.fft.rfft2(np.pad(picture, RIM)).conj()
    errors = scipy.fft.irfft2(
        scipy.fft.rfft2(truth**2) * scipy.fft.rfft2(window).conj() - 2 * products
    )
    offsets = np.arange(-5, 6)
    near = errors[np.ix_(offsets, offsets)]
    row, column = np.add(divmod(int(near[1:-1, 1:-1].argmin()), len(offsets) - 2), 1)
    shift = []
    for at, line in (row, near[:, column]), (column, near[row]):
        before, here, after = line[at - 1 : at + 2]
        step = (before - after) / (2 * max(before - 2 * here + after, 1e-9))
        shift.append(-offsets[at] - np.clip(step, -0.5, 0.5))
    moved = scipy.fft.irfft2(ndimage.fourier_shift(spectrum, shift, len(truth)))
    return moved[RIM:-RIM, RIM:-RIM]


def group(rng: Rng, library: list[np.ndarray], soft: bool) -> dict[str, np.ndarray]:
    """Restore one snapshot in `WAYS` ways. Errors are means over the cells that are predicted.

    `products` are those of the three bands of result − input, and of truth − input. They give the
    error of any blend of the bands.
    """
    binning = 2 if rng.random() < 0.06 else 1
    size = between(rng, 30, 90) if binning > 1 else between(rng, 5, 40) * (rng.random() > 0.06)
    if soft and binning == 1 and rng.random() < 0.3:
        size = between(rng, 2, 10)  # which the scene's own softness may be mistaken for
    shot = snapshot(rng, library, binning * SIDE, size, 3 if rng.random() < 0.2 else 1, soft=soft)
    observed, truth = shot.stored.mean(axis=0), shot.truth.mean(axis=0)
    stored = shot.stored if rng.random() < 0.35 else observed[None]
    noise, is_refined = max(shot.noise, 0.0012) * between(rng, 0.7, 1.6), rng.random() < 0.15
    cell, results, residuals, products, spreads = binning * CELL, [], [], [], []
    for way in ways_for(rng, shot._replace(noise=noise), size, soft):
        result, residual = restored(stored, noise, way, is_refined)
        parts = [*bands(result - observed, binning), aligned(truth, result) - observed]
        products.append([[binned(a * b, cell) for a in parts] for b in parts])
        results.append(binned(result, binning))
        residuals.append(binned(residual, binning))
        spreads.append(spread_of(way.kernel) / binning)
    return {
        "observed": np.float16(binned(observed, binning)),
        "results": np.float16(results),
        "residuals": np.float16(residuals),
        "spreads": np.float32(spreads),
        "products": np.float32(products),
        "input_error": np.float32(binned((aligned(truth, observed) - observed) ** 2, cell)),
    }
