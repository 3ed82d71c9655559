"""One pyramid level of blind deconvolution: alternate between a latent image and the kernel.

The latent image has an L0 gradient prior, and the kernel is fitted to its salient edges by
non-negative least squares. The weights are empirical, for an image of unit standard deviation.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tvrestore.estimate.psf.blind.support import pruned
from tvrestore.estimate.psf.blind.text import text_background
from tvrestore.imageops.arrays import Array, Shape
from tvrestore.imageops.bases import Fourier, fast_size
from tvrestore.imageops.fill import edge_taper, fill_missing
from tvrestore.operators.differences import Gradient
from tvrestore.runtime.cancelling import checkpoint

_D = Gradient((1.0, 1.0), periodic=True)
# Extrapolation of each kernel update, as plain alternation converges slowly; empirical.
_MOMENTUM = 0.75


@dataclass(frozen=True)
class FitParameters:
    """Parameters of the kernel fit. The defaults are empirical."""

    max_sum: float = 1.25
    """Upper bound on the kernel's sum during the fit; it is normalised afterwards. A sum fixed at 1
    collapses to the delta kernel (Perrone and Favaro 2014), and a free one accumulates haze."""
    prune_below: float = 0.03
    """Taps below this fraction of the peak are set to zero."""
    whitening: float = 0.5
    """How much the scene's dominant frequencies are down-weighted. Periodic structure, such as
    lines of text, would otherwise leak into the kernel."""
    smoothing: float = 1.0
    """A factor on the kernel's smoothness penalty."""
    edge_sigma: float = 0.0
    """The Gaussian sigma of an edge in a sharp photograph, which is kept out of the kernel."""
    intensity_prior: float = 0.0
    """Weight of the L0 intensity prior for text, relative to the gradient prior (Pan et al. 2014).
    Blurring thin strokes can lower their edge count, but raises their area."""


class Level:
    """The blurred image B at one scale. `b`, `h` and `x` are spectra on a padded periodic grid.

    Each iteration fills the padding and the `masked` pixels with the current prediction H·X, which
    gives an open boundary.
    """

    def __init__(self, blurred: Array, masked: Array, variance: float, taps: Shape) -> None:
        from scipy.ndimage import maximum_filter

        sizes = zip(blurred.shape, taps, strict=True)
        self.fourier = fourier = Fourier(tuple(fast_size(n + m + 3) for n, m in sizes), None)
        self.laplacian = (
            fourier.laplacian_eigenvalues(-2) + fourier.laplacian_eigenvalues(-1)
        ).astype(np.float32)
        self.blurred, self.observed, self.variance = blurred, ~masked, variance
        self.interior = (0, slice(blurred.shape[0]), slice(blurred.shape[1]))
        self.usable = np.zeros((1, *fourier.shape), bool)
        self.usable[self.interior] = np.pad(~maximum_filter(masked, 5)[2:-2, 2:-2], 2)
        start = blurred[np.newaxis]
        start = fill_missing(start, masked[np.newaxis]) if masked.any() else start
        self.b = fourier.analyse(edge_taper(start, self.usable.shape, (0, 0)))

    def refine(
        self,
        kernel: Array,
        l0_weights: Iterable[float],
        parameters: FitParameters,
        support: Array | bool = True,
    ) -> Array:
        """Refine the kernel within `support`, with one alternation for each L0 weight."""
        start, edge_response = kernel, np.exp(-(parameters.edge_sigma**2) / 2 * self.laplacian)
        for l0_weight in map(float, l0_weights):
            checkpoint()
            h = response(start, self.fourier) * edge_response
            x = self._latent_image(h, l0_weight, parameters.intensity_prior)
            predicted = self.fourier.synthesise(h * x)
            np.copyto(predicted[self.interior], self.blurred, where=self.observed)
            self.b = self.fourier.analyse(predicted)
            edges = _salient_gradient(self.fourier.synthesise(x), 3 * l0_weight) * self.usable
            equations = self._normal_equations(edges, h, edge_response, parameters)
            kernel = pruned(
                _fit(start, *equations, parameters.max_sum, support), parameters.prune_below
            )
            start = pruned(
                np.maximum(kernel + _MOMENTUM * (kernel - start), 0), parameters.prune_below
            )
        return kernel

    def _latent_image(self, h: Array, l0_weight: float, intensity_prior: float) -> Array:
        """Return the X that minimises ‖H·X − B‖² + l0_weight·(‖DX‖₀ + w·‖X − background‖₀).

        w is `intensity_prior`. The method is half-quadratic splitting, with hard thresholding and
        continuation in β (Xu, Zheng and Jia 2013).
        """
        h_power, adjoint_b = np.abs(h) ** 2, h.conj() * self.b
        x: Array = adjoint_b * (1 / (h_power + 0.03 * self.laplacian))
        beta, prior_diagonal = 0.08 * l0_weight, self.laplacian + bool(intensity_prior)
        while beta < 1.5:
            scene = self.fourier.synthesise(x)
            target = _D.adjoint(_salient_gradient(scene, l0_weight / beta))
            if intensity_prior:
                is_foreground = (
                    np.square(scene - self._background) > intensity_prior * l0_weight / beta
                )
                target += np.where(is_foreground, scene, self._background)
            x = self.fourier.analyse(target)
            x *= beta
            x += adjoint_b
            x *= 1 / (h_power + beta * prior_diagonal)
            beta *= 2.5
        return x

    @cached_property
    def _background(self) -> Array:
        return text_background(self.fourier.synthesise(self.b.copy())[0])

    def _normal_equations(
        self, edges: Array, h: Array, edge_response: Array, parameters: FitParameters
    ) -> tuple[Array, Array]:
        """Return the auto- and cross-correlation of the least-squares problem k ∗ edges ≈ DB.

        The residual is blurred texture plus noise, so each frequency is weighted by the inverse of
        that spectrum. A Tikhonov term, which grows with the noise, keeps the kernel smooth.
        """
        from scipy.ndimage import uniform_filter

        power = np.sum(np.abs(self.fourier.analyse(edges)) ** 2, axis=0) * edge_response**2
        cross_power = self.fourier.analyse(_D.adjoint(edges)).conj() * self.b * edge_response
        weight = 1 / (np.abs(h) ** 2 + 0.1 + (0.05 + 20 * self.variance) * self.laplacian)
        if parameters.whitening and power.any():
            local_power = uniform_filter(power, (1, 5, 5), mode=("wrap", "wrap", "mirror"))
            weight = weight / (1 + parameters.whitening / power.mean() * local_power)
        weight *= (power.sum() + 1) / (np.sum(weight * power) + 1)
        smoothness = parameters.smoothing * (0.002 + 0.8 * self.variance)
        ridge = self.blurred.size * (0.004 + smoothness * self.laplacian)
        synthesise = self.fourier.synthesise
        return synthesise(weight * power + ridge)[0], synthesise(weight * cross_power)[0]


def _salient_gradient(scene: Array, threshold: float) -> Array:
    """Return the gradient, hard-thresholded on its squared magnitude."""
    gradient = _D.apply(scene)
    gradient *= gradient[0] ** 2 + gradient[1] ** 2 > threshold
    return gradient


def _fit(
    kernel: Array, autocorrelation: Array, correlation: Array, max_sum: float, support: Array | bool
) -> Array:
    """Solve the normal equations for a non-negative kernel by FISTA, starting from `kernel`.

    Only the lags that the kernel spans are involved, so the FFTs run on a small grid.
    """
    lags = tuple(2 * taps - 1 for taps in kernel.shape)
    fourier = Fourier(tuple(map(fast_size, lags)), None)
    normal = response(autocorrelation[_about_origin(lags)], fourier).real
    largest = np.abs(normal).max()
    normal, target = normal / largest, correlation[_about_origin(kernel.shape)] / largest
    inside, extrapolated = tuple(map(slice, kernel.shape)), np.zeros(fourier.shape, np.float32)
    extrapolated[inside] = kernel
    for i in range(20):
        gradient = fourier.synthesise(normal * fourier.analyse(extrapolated))[inside] - target
        previous, kernel = kernel, _project((extrapolated[inside] - gradient) * support, max_sum)
        extrapolated[inside] = kernel + i / (i + 3) * (kernel - previous)
    return kernel


def _project(kernel: Array, max_sum: float) -> Array:
    """Project onto the kernels that are non-negative and sum to at most `max_sum`."""
    totals = np.sort(kernel[kernel > 0])[::-1].cumsum()
    threshold = float(np.max((totals - max_sum) / np.arange(1, len(totals) + 1), initial=0))
    return np.maximum(kernel - threshold, 0)


def response(kernel: Array, fourier: Fourier) -> Array:
    """Return a centred kernel's spectrum: `Fourier.response`, but faster in single precision."""
    grid = np.zeros(fourier.shape, np.float32)
    grid[_about_origin(kernel.shape)] = kernel
    return fourier.analyse(grid)


def _about_origin(shape: Shape) -> tuple[Array, ...]:
    """Index the block of a periodic grid that is centred on its first pixel."""
    return np.ix_(*(np.arange(size) - size // 2 for size in shape))
