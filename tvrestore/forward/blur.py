"""A blur as a description, and the cheapest operator that applies it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tvrestore.forward.kernels import cut, separate
from tvrestore.imageops.arrays import Array, Shape
from tvrestore.operators.base import Chain, Operator
from tvrestore.operators.channels import ChannelMix
from tvrestore.operators.convolution import Convolution
from tvrestore.operators.toeplitz import Factors, Toeplitz

# Up to these radii, bands beat the FFT. Without wrapping, the FFT also pays for padding.
_BAND_RADIUS = {"open": 4, "periodic": 8, "zero": 128, "reflect": 128}


@dataclass(frozen=True, eq=False)
class Blur:
    """H: a centred `kernel` (1 or channels, *odd sizes) or `factors` (H2, H1), then `mixing`."""

    kernel: Array | None
    boundary: str
    mixing: Array | None = None
    factors: tuple[Array, ...] = ()
    rings: bool = True
    """Whether an error at an edge travels far, as it does unless the blur is a whole Gaussian."""
    narrow_margin: Shape | None = None
    """A `margin` that is less than the radius, for a kernel whose outskirts are a faint haze."""

    @property
    def radius(self) -> Shape:
        """The kernel's half-width along each axis."""
        if self.kernel is None:
            return (0,) * len(self.factors)
        return tuple(size // 2 for size in self.kernel.shape[1:])

    @property
    def margin(self) -> Shape:
        """How far past the frame the open boundary's scene is solved for, along each axis."""
        return self.narrow_margin or self.radius

    def within(self, observed: Shape) -> "Blur":
        """Return this blur cut to the frame and its margin, where the kernel would wrap round."""
        if self.kernel is None or self.narrow_margin is None:
            return self
        radius = [(n + 2 * m) // 2 for n, m in zip(observed[1:], self.margin, strict=True)]
        return replace(self, kernel=cut(self.kernel, radius))

    @property
    def periodic(self) -> bool:
        """Whether the solver's grid wraps. The open boundary is solved on a larger one."""
        return self.boundary in ("periodic", "open")

    def gain(self) -> float:
        """Return how much H scales a constant image: 1 for a blur that keeps the brightness."""
        if self.kernel is None:
            gain = math.prod(_brightening(factor) for factor in self.factors)
        else:
            gain = abs(self.kernel.sum()) / len(self.kernel)
        return float(gain if self.mixing is None else gain * _brightening(self.mixing)) or 1.0

    def sharpness(self) -> float:
        """Return how much of white noise H lets through: 1 for no blur, 0.28 for sigma 1."""
        if self.kernel is None:
            return math.prod(math.sqrt(np.sum(f**2) / len(f)) for f in self.factors) or 1.0
        return math.sqrt(np.sum(self.kernel**2) / len(self.kernel))

    def restored_shape(self, observed: Shape) -> Shape:
        """Return the shape of X, given that of B."""
        if self.kernel is not None:
            return observed
        return (observed[0], *(factor.shape[1] for factor in self.factors))

    def spatial(self) -> Operator:
        """Return the operator that blurs within each channel."""
        if self.kernel is None:
            return Factors(self.factors)
        boundary = "periodic" if self.periodic else self.boundary
        narrow = max(self.radius) <= _BAND_RADIUS.get(self.boundary, 0)
        taps = separate(self.kernel[0]) if narrow and len(self.kernel) == 1 else None
        return Convolution(self.kernel, boundary) if taps is None else Toeplitz(taps, boundary)

    def operator(self) -> Operator:
        """Return H."""
        spatial = self.spatial()
        return spatial if self.mixing is None else Chain(spatial, ChannelMix(self.mixing))


def _brightening(matrix: Array) -> float:
    return float(np.abs(matrix).sum(axis=1).max())
