"""Fit the kernel by weighted least squares, given the sources' positions and fluxes.

All sources are fitted jointly, so overlapping wings, such as the defocus cones of beads, are not
counted twice.
"""

import numpy as np
import scipy.fft

from tvrestore.estimate.psf.stars.points import Points
from tvrestore.imageops.arrays import Array, Shape
from tvrestore.imageops.bases import fast_size
from tvrestore.runtime.cancelling import checkpoint


class KernelOperator:
    """The linear map from a kernel of this `radius` to its convolution with `points`."""

    def __init__(self, points: Points, shape: Shape, radius: Shape) -> None:
        self._grid = tuple(
            fast_size(max(n + r + 4, 2 * r + 1)) for n, r in zip(shape, radius, strict=True)
        )
        self._frame = tuple(map(slice, shape))
        self._box = np.ix_(*(np.arange(-r, r + 1) for r in radius))
        self._field = points.rendered(self._grid)
        self._spectrum = scipy.fft.rfftn(self._field)

    def image(self, kernel: Array) -> Array:
        """Return the image of the sources under `kernel`."""
        padded = np.zeros(self._grid, np.float32)
        padded[self._box] = kernel
        spectrum = scipy.fft.rfftn(padded) * self._spectrum
        return np.asarray(scipy.fft.irfftn(spectrum, self._grid)[self._frame])

    def _precision(self, weights: Array) -> Array:
        """Return the diagonal of the normal matrix: each tap's inverse variance if fitted alone."""
        total = self._adjoint(weights, scipy.fft.rfftn(self._field**2))
        return np.asarray(np.maximum(total, 1e-5 * total.max()))

    def fitted(self, residual: Array, weights: Array, steps: int) -> tuple[Array, Array]:
        """Return the kernel update that best explains `residual`, and its standard error.

        This runs Jacobi-preconditioned conjugate gradients, with a constant background projected
        out.
        """
        precision, total = self._precision(weights), weights.sum()

        def weighted_adjoint(image: Array) -> Array:
            level = np.vdot(weights, image) / total
            return self._adjoint(weights * (image - level), self._spectrum)

        gradient = weighted_adjoint(residual)
        update, direction, last_rz = np.zeros_like(gradient), np.zeros_like(gradient), 1.0
        for _ in range(steps):
            checkpoint()
            rz = float(np.vdot(gradient, gradient / precision))
            direction, last_rz = gradient / precision + rz / last_rz * direction, rz
            response = weighted_adjoint(self.image(direction))
            curvature = float(np.vdot(direction, response))
            if curvature <= 0:
                break
            update += rz / curvature * direction
            gradient -= rz / curvature * response
        return update, precision**-0.5

    def _adjoint(self, image: Array, spectrum: Array) -> Array:
        """Correlate with `spectrum` and crop to the kernel: the adjoint of `image`."""
        product = scipy.fft.rfftn(image.astype(np.float32), self._grid) * spectrum.conj()
        return np.asarray(scipy.fft.irfftn(product, self._grid)[self._box], float)
