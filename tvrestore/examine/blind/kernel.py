"""`psf: auto`: a free-form kernel for camera shake, and whether to believe it."""

import math

import numpy as np

from tvrestore.arrays import Array, Source
from tvrestore.errors import InputError
from tvrestore.examine.blind.patch import best_patch
from tvrestore.examine.blind.pyramid import search
from tvrestore.examine.blind.result import Estimate
from tvrestore.operators.blur import Blur
from tvrestore.operators.toeplitz import Toeplitz
from tvrestore.solver.problem import Model, Tuning, minimise

_SIDE = 800
_SHARP = 1.45  # the search finds up to this spread, in pixels, in a sharp photograph
_SHARPER = 0.95  # a true kernel shrinks the share of the image that edges cover to below this
# The least mu per unit of contrast. Coupled colour charges far less for the same edge.
_GRAY_MU, _COLOUR_MU = 5e-3, 3e-2
_NONE = np.ones((1, 1))


def estimate_kernel(frame: Source, size: int | None) -> Estimate[Array]:
    """Return the kernel that blurred the frame, looking within `size` pixels if that is given."""
    if len(frame.shape) != 3:
        raise InputError(
            "psf auto needs a flat image, but this is a volume. Give a PSF file, or a sigma."
        )
    patch = best_patch(frame, _SIDE)
    if patch is None:
        return _nothing("The image has too little detail to find a blur in, so none was removed.")
    kernel = search(patch, size)
    if _spread(kernel) < _SHARP:
        return _nothing(
            "The image shows no sign of camera shake, so no blur was removed. "
            "If it is slightly soft, try --sigma auto."
        )
    if _edge_share(patch.gray, kernel) > _SHARPER * _edge_share(patch.gray, _NONE):
        return _nothing(
            "The best kernel that was found does not sharpen the image, so no blur was removed. "
            "The image may be sharp already, or its blur may vary across the frame."
        )
    rows, columns = kernel.shape
    finding = f"Shaken, with a kernel of {columns}×{rows} pixels."
    mu = _GRAY_MU if frame.shape[0] == 1 else _COLOUR_MU
    return Estimate(kernel, finding, True, mu * patch.contrast)


def _nothing(finding: str) -> Estimate[Array]:
    return Estimate(_NONE.copy(), finding, False)


def _spread(kernel: Array) -> float:
    """Return the kernel's standard deviation along its longest direction."""
    positions = np.indices(kernel.shape).reshape(2, -1)
    return math.sqrt(np.linalg.eigvalsh(np.cov(positions, aweights=kernel.ravel(), ddof=0))[-1])


def _edge_share(gray: Array, kernel: Array) -> float:
    """Restore roughly, and return the slopes' mean over their RMS. Blur and ringing raise it."""
    blur, tuning = Blur(kernel[np.newaxis], "open"), Tuning(0.3, 0.25, 0.0, 12)
    restored, _ = minimise(gray[np.newaxis], blur, Model("l2", 0.02), tuning)
    smooth = Toeplitz([np.array([0.25, 0.5, 0.25])] * 2, "reflect").apply(restored)[0, 8:-8, 8:-8]
    slopes = np.hypot(np.diff(smooth, axis=0)[:, 1:], np.diff(smooth, axis=1)[1:])
    return float(slopes.mean() / math.sqrt(np.mean(slopes**2) + 1e-12))
