"""One level of the search: predict the scene's sharp edges, fit a kernel to them, and repeat.

The weights suit an image whose standard deviation is 1.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tvrestore.estimate.psf.blind.support import pruned
from tvrestore.estimate.psf.blind.text import paper_of
from tvrestore.imageops.arrays import Array, Shape
from tvrestore.imageops.bases import Fourier, fast_size
from tvrestore.imageops.fill import edge_taper, fill_missing
from tvrestore.operators.differences import Gradient
from tvrestore.runtime.cancelling import checkpoint

_D = Gradient((1.0, 1.0), periodic=True)
_MOMENTUM = 0.75  # the alternation creeps, so each round overshoots by this share of its move


@dataclass(frozen=True)
class Manner:
    """How a kernel is fitted to edges."""

    mass: float = 1.25
    """A fit that is held to a sum of 1 shrinks to a point (Perrone and Favaro 2014), and one that
    isn't held at all gathers haze. So it may sum to this much, and is scaled to 1 afterwards."""
    haze: float = 0.03
    """The share of the kernel's peak below which it is cleared."""
    whitening: float = 0.5
    """How far the scene's strongest frequencies lose their say. Rows of print or of windows would
    otherwise draw their own lines in the kernel."""
    smoothing: float = 1.0
    """A factor on the charge for a rough kernel."""
    softness: float = 0.0
    """The sigma of a sharp photograph's edges, which is no part of the blur."""
    ink: float = 0.0
    """The cost of a pixel that differs from the paper, as a share of an edge's (Pan et al. 2014).
    Thin strokes have more edges when they are sharp than when they are not, but less ink."""


class Level:
    """The blurred image B at one scale. Capitals are spectra, on a periodic grid around B.

    Each prediction fills the grid's margin, so that the scene goes on past the frame, and also the
    pixels that are `hidden`.
    """

    def __init__(self, blurred: Array, hidden: Array, variance: float, taps: Shape) -> None:
        from scipy.ndimage import maximum_filter

        sizes = zip(blurred.shape, taps, strict=True)
        self.fourier = fourier = Fourier(tuple(fast_size(n + m + 3) for n, m in sizes), None)
        self.roughness = (
            fourier.laplacian_eigenvalues(-2) + fourier.laplacian_eigenvalues(-1)
        ).astype(np.float32)
        self.blurred, self.shown, self.variance = blurred, ~hidden, variance
        self.seen = (0, slice(blurred.shape[0]), slice(blurred.shape[1]))
        self.usable = np.zeros((1, *fourier.shape), bool)
        self.usable[self.seen] = np.pad(~maximum_filter(hidden, 5)[2:-2, 2:-2], 2)
        start = blurred[np.newaxis]
        start = fill_missing(start, hidden[np.newaxis]) if hidden.any() else start
        self.b = fourier.analyse(edge_taper(start, self.usable.shape, (0, 0)))

    def refine(
        self, kernel: Array, costs: Iterable[float], manner: Manner, outline: Array | bool = True
    ) -> Array:
        """Return a better kernel within `outline`, after one round for each cost of an edge."""
        start, soft = kernel, np.exp(-(manner.softness**2) / 2 * self.roughness)
        for cost in map(float, costs):
            checkpoint()
            h = response(start, self.fourier) * soft
            x = self._cartoon(h, cost, manner.ink)
            predicted = self.fourier.synthesise(h * x)
            np.copyto(predicted[self.seen], self.blurred, where=self.shown)
            self.b = self.fourier.analyse(predicted)
            edges = _steep(self.fourier.synthesise(x), 3 * cost) * self.usable
            equations = self._normal_equations(edges, h, soft, manner)
            kernel = pruned(_fit(start, *equations, manner.mass, outline), manner.haze)
            start = pruned(np.maximum(kernel + _MOMENTUM * (kernel - start), 0), manner.haze)
        return kernel

    def _cartoon(self, h: Array, cost: float, ink: float) -> Array:
        """Return the X that minimises ‖H·X − B‖² + cost·(#{DX ≠ 0} + ink·#{X ≠ paper}).

        This is the splitting of Xu, Zheng and Jia (2013): the ADM with a hard threshold for its
        shrinkage, no multiplier, and a β that grows.
        """
        gain, back = np.abs(h) ** 2, h.conj() * self.b
        x: Array = back * (1 / (gain + 0.03 * self.roughness))
        beta, stiffness = 0.08 * cost, self.roughness + bool(ink)
        while beta < 1.5:
            scene = self.fourier.synthesise(x)
            target = _D.adjoint(_steep(scene, cost / beta))
            if ink:
                is_inked = np.square(scene - self._paper) > ink * cost / beta
                target += np.where(is_inked, scene, self._paper)
            x = self.fourier.analyse(target)
            x *= beta
            x += back
            x *= 1 / (gain + beta * stiffness)
            beta *= 2.5
        return x

    @cached_property
    def _paper(self) -> Array:
        return paper_of(self.fourier.synthesise(self.b.copy())[0])

    def _normal_equations(
        self, edges: Array, h: Array, soft: Array, manner: Manner
    ) -> tuple[Array, Array]:
        """Return the two correlations that set the least-squares problem k ∗ edges ≈ DB.

        What the edges leave unexplained is blurred texture and noise, so each frequency is weighted
        by the inverse of that spectrum. A ridge keeps the kernel smooth, more so under noise.
        """
        from scipy.ndimage import uniform_filter

        power = np.sum(np.abs(self.fourier.analyse(edges)) ** 2, axis=0) * soft**2
        match = self.fourier.analyse(_D.adjoint(edges)).conj() * self.b * soft
        weight = 1 / (np.abs(h) ** 2 + 0.1 + (0.05 + 20 * self.variance) * self.roughness)
        if manner.whitening and power.any():
            strength = uniform_filter(power, (1, 5, 5), mode=("wrap", "wrap", "mirror"))
            weight = weight / (1 + manner.whitening / power.mean() * strength)
        weight *= (power.sum() + 1) / (np.sum(weight * power) + 1)
        stiffness = manner.smoothing * (0.002 + 0.8 * self.variance)
        ridge = self.blurred.size * (0.004 + stiffness * self.roughness)
        synthesise = self.fourier.synthesise
        return synthesise(weight * power + ridge)[0], synthesise(weight * match)[0]


def _steep(scene: Array, threshold: float) -> Array:
    """Return the scene's slopes, with zeros wherever their squared length is below `threshold`."""
    slopes = _D.apply(scene)
    slopes *= slopes[0] ** 2 + slopes[1] ** 2 > threshold
    return slopes


def _fit(
    kernel: Array, autocorrelation: Array, correlation: Array, mass: float, outline: Array | bool
) -> Array:
    """Solve the normal equations for a non-negative kernel, by FISTA from `kernel`.

    They involve only the lags that the kernel spans, so the steps run on a small grid.
    """
    lags = tuple(2 * taps - 1 for taps in kernel.shape)
    fourier = Fourier(tuple(map(fast_size, lags)), None)
    normal = response(autocorrelation[_about_origin(lags)], fourier).real
    largest = np.abs(normal).max()
    normal, target = normal / largest, correlation[_about_origin(kernel.shape)] / largest
    inside, ahead = tuple(map(slice, kernel.shape)), np.zeros(fourier.shape, np.float32)
    ahead[inside] = kernel
    for i in range(20):
        slope = fourier.synthesise(normal * fourier.analyse(ahead))[inside] - target
        previous, kernel = kernel, _feasible((ahead[inside] - slope) * outline, mass)
        ahead[inside] = kernel + i / (i + 3) * (kernel - previous)
    return kernel


def _feasible(kernel: Array, mass: float) -> Array:
    """Return the nearest kernel that is non-negative and sums to at most `mass`."""
    totals = np.sort(kernel[kernel > 0])[::-1].cumsum()
    floor = float(np.max((totals - mass) / np.arange(1, len(totals) + 1), initial=0))
    return np.maximum(kernel - floor, 0)


def response(kernel: Array, fourier: Fourier) -> Array:
    """Return a centred kernel's spectrum: `Fourier.response`, but faster in single precision."""
    grid = np.zeros(fourier.shape, np.float32)
    grid[_about_origin(kernel.shape)] = kernel
    return fourier.analyse(grid)


def _about_origin(shape: Shape) -> tuple[Array, ...]:
    """Index the block of a periodic grid that is centred on its first pixel."""
    return np.ix_(*(np.arange(size) - size // 2 for size in shape))
