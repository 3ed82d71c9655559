"""The kernel that best explains an image, given where its points are and how bright.

All points are fitted at once, so wings that overlap, as the cones of beads do, are shared out
rather than counted twice.
"""

import numpy as np
import scipy.fft

from tvrestore.estimate.psf.stars.points import Points
from tvrestore.imageops.arrays import Array, Shape
from tvrestore.imageops.bases import fast_size
from tvrestore.runtime.cancelling import checkpoint


class Imaging:
    """The linear map from a kernel of this `radius` to the image that `points` make with it."""

    def __init__(self, points: Points, shape: Shape, radius: Shape) -> None:
        self._grid = tuple(
            fast_size(max(n + r + 4, 2 * r + 1)) for n, r in zip(shape, radius, strict=True)
        )
        self._frame = tuple(map(slice, shape))
        self._box = np.ix_(*(np.arange(-r, r + 1) for r in radius))
        self._field = points.drawn(self._grid)
        self._spectrum = scipy.fft.rfftn(self._field)

    def image(self, kernel: Array) -> Array:
        """Return the image."""
        padded = np.zeros(self._grid, np.float32)
        padded[self._box] = kernel
        spectrum = scipy.fft.rfftn(padded) * self._spectrum
        return np.asarray(scipy.fft.irfftn(spectrum, self._grid)[self._frame])

    def _certainty(self, weights: Array) -> Array:
        """Return one over the variance of each of the kernel's samples, were it fitted alone."""
        total = self._gathered(weights, scipy.fft.rfftn(self._field**2))
        return np.asarray(np.maximum(total, 1e-5 * total.max()))

    def fitted(self, residual: Array, weights: Array, steps: int) -> tuple[Array, Array]:
        """Return what to add to the kernel to explain `residual`, and the deviation of its noise.

        These are conjugate gradients on the weighted squares, up to a constant background.
        """
        certainty, total = self._certainty(weights), weights.sum()

        def pull(image: Array) -> Array:
            level = np.vdot(weights, image) / total
            return self._gathered(weights * (image - level), self._spectrum)

        gradient = pull(residual)
        change, direction, last = np.zeros_like(gradient), np.zeros_like(gradient), 1.0
        for _ in range(steps):
            checkpoint()
            size = float(np.vdot(gradient, gradient / certainty))
            direction, last = gradient / certainty + size / last * direction, size
            response = pull(self.image(direction))
            curvature = float(np.vdot(direction, response))
            if curvature <= 0:
                break
            change += size / curvature * direction
            gradient -= size / curvature * response
        return change, certainty**-0.5

    def _gathered(self, image: Array, spectrum: Array) -> Array:
        """Return the sum over the points of the boxes around them: the adjoint of `image`."""
        product = scipy.fft.rfftn(image.astype(np.float32), self._grid) * spectrum.conj()
        return np.asarray(scipy.fft.irfftn(product, self._grid)[self._box], float)
