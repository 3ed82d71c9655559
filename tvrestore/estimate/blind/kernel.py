"""`psf: auto`: a free-form kernel for camera shake, found from coarse to fine."""

import math

import numpy as np

from tvrestore.arrays import Array, Source
from tvrestore.errors import InputError
from tvrestore.estimate.blind.edges import refine
from tvrestore.estimate.blind.patch import Patch, best_patch
from tvrestore.estimate.blind.result import Estimate
from tvrestore.estimate.blind.support import enlarged
from tvrestore.operators.kernels import centred

_SIDE = 1024
P = dict(small=36, lf=2e-3, lc=1.3, n=5, nc=10, r0=3, last=1.0, hi=1.0, lmax=1.0, nz=0)
LOG = []


def estimate_kernel(frame: Source, size: int | None) -> Estimate[Array]:
    """Return the kernel that blurred the frame, at most `size` pixels square if that is given."""
    if len(frame.shape) != 3:
        raise InputError("psf auto works on flat images, and this is a volume. Give a PSF file.")
    patch = best_patch(frame, _SIDE)
    if patch is None:
        return _no_kernel("There is too little detail to find a blur")
    kernel = _search(patch, size)
    if _spread(kernel) < 1.0:
        return _no_kernel("The image shows no sign of blur")
    rows, columns = kernel.shape
    finding = f"The blur was estimated from the image, as a kernel of {columns}×{rows} pixels."
    return Estimate(kernel, finding, True, 8e-3 * patch.contrast)


def _no_kernel(reason: str) -> Estimate[Array]:
    return Estimate(np.ones((1, 1)), f"{reason}, so none was removed.", False)


def _search(patch: Patch, size: int | None) -> Array:
    coarsest = max(int(2 * math.log2(min(patch.gray.shape) / P["small"])), 0)
    kernel = np.ones((1, 1), np.float32)
    for level in range(coarsest, -1, -1):
        scale = 2 ** (-level / 2)
        blurred = _shrunk(patch.gray, scale)
        radius = min(blurred.shape) // 6 if size is None else math.ceil(size // 2 * scale)
        kernel = enlarged(kernel, math.sqrt(2), min(radius, min(blurred.shape) // 3))
        usable = _usable(_shrunk(patch.highlights, scale) > 0.2, kernel)
        cost = min(P["lf"] * P["lc"] ** level, P["lmax"])
        costs = cost * np.geomspace(P["hi"], P["last"], P["n"] if level < 2 else P["nc"])
        kernel = refine(blurred, usable, kernel, costs)
        LOG.append(kernel)
    kernel = centred(enlarged(kernel, 1, radius)[np.newaxis])[0].astype(float)
    return np.asarray(kernel / kernel.sum())


def _shrunk(image: Array, scale: float) -> Array:
    from PIL import Image

    rows, columns = (round(size * scale) for size in image.shape)
    return np.asarray(Image.fromarray(image.astype(np.float32)).resize((columns, rows)))


def _usable(highlights: Array, kernel: Array) -> Array:
    """Mark the pixels that are clear of the frame, and whose blur reaches no highlight."""
    from scipy.ndimage import maximum_filter

    usable = ~maximum_filter(highlights, kernel.shape)
    if usable.mean() < 0.5:
        usable = ~maximum_filter(highlights, 3)
    return np.pad(usable[1:-2, 1:-2], (1, 2))


def _spread(kernel: Array) -> float:
    """Return the kernel's standard deviation along its longest direction."""
    positions = np.indices(kernel.shape).reshape(2, -1)
    return math.sqrt(np.linalg.eigvalsh(np.cov(positions, aweights=kernel.ravel(), ddof=0))[-1])
