"""Blur models: descriptions of H, from which the solver takes its operator.

A new kind of blur is one subclass of `BlurModel`. The solver, the tiles and the estimators use only
that interface, except where a kind allows a faster X-step.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import ClassVar

import numpy as np

from tvrestore.forward.kernels import cut, outer, separate
from tvrestore.imageops.arrays import Array, Shape, Window
from tvrestore.operators.base import Chain, Operator
from tvrestore.operators.channels import ChannelMix
from tvrestore.operators.convolution import Convolution
from tvrestore.operators.toeplitz import Factors, Toeplitz

# The largest radius at which a separable kernel is applied as banded products instead of by FFT.
# Empirical. It is higher for the zero and reflecting boundaries, where the FFT needs padding.
_BAND_RADIUS = {"open": 4, "periodic": 8, "zero": 128, "reflect": 128}


@dataclass(frozen=True, eq=False, kw_only=True)
class BlurModel(ABC):
    """H: a blur within each channel under a `boundary` condition, then a `mixing` of channels."""

    is_local: ClassVar[bool]
    """Whether each point spreads by a PSF of bounded support, onto a frame of the scene's size.
    Tiling and the estimators that use the PSF require this."""

    boundary: str
    mixing: Array | None = None
    rings: bool = True
    """Whether a boundary error causes long-range ringing: true except for untruncated Gaussians."""
    narrow_margin: Shape | None = None
    """A `margin` smaller than the radius, for a PSF with wide but faint tails."""

    @property
    @abstractmethod
    def radius(self) -> Shape:
        """The half-width of the PSF's support along each axis; zeros if the blur is not local."""

    @property
    def psf(self) -> Array | None:
        """The array that is saved and plotted as the PSF, if one describes this blur."""
        return None

    @abstractmethod
    def psf_at(self, point: Shape | None = None) -> Array:
        """Return the PSF at a scene point, by default the centre, as (1 or channels, *space).

        For a local blur it is a centred kernel. Otherwise it is the point's whole image in B.
        """

    @abstractmethod
    def restrict(self, window: Window) -> "BlurModel":
        """Return the blur of a spatial window of B, in that window's own coordinates.

        The window may extend past the frame, as for an `Observation` with a negative origin.
        """

    @abstractmethod
    def spatial(self, grid: Shape) -> Operator:
        """Return the operator that blurs within each channel of a scene of shape `grid`.

        Under the open boundary the operator maps the periodic `grid` to itself, and the first
        sample of B lies at index `margin`.
        """

    @abstractmethod
    def noise_gain(self) -> float:
        """Return the factor by which H scales white noise: 1 for no blur, 0.28 for sigma 1."""

    @abstractmethod
    def _spatial_gain(self) -> float: ...

    def operator(self, grid: Shape) -> Operator:
        """Return H for a scene of shape `grid`, which includes the open boundary's margin."""
        spatial = self.spatial(grid)
        return spatial if self.mixing is None else Chain(spatial, ChannelMix(self.mixing))

    def gain(self) -> float:
        """Return the DC gain of H: 1 for a blur that preserves brightness."""
        gain = self._spatial_gain()
        return float(gain if self.mixing is None else gain * _row_sum_norm(self.mixing)) or 1.0

    @property
    def margin(self) -> Shape:
        """How far past the frame the open boundary's scene is solved for, along each axis."""
        return self.narrow_margin or self.radius

    @property
    def periodic(self) -> bool:
        """Whether the solver's grid wraps. The open boundary is solved on a larger one."""
        return self.boundary in ("periodic", "open")

    def of_channel(self, index: int) -> "BlurModel":
        """Return the blur within one channel. A kind whose channels differ overrides this."""
        return self

    def restored_shape(self, observed: Shape) -> Shape:
        """Return the shape of X, given that of B."""
        return observed

    def uniform(self, observed: Shape) -> "BlurModel":
        """Return the shift-invariant blur with the central PSF, for a frame of this shape."""
        shared = {field.name: getattr(self, field.name) for field in fields(BlurModel)}
        window = tuple(slice(0, length) for length in observed[1:])
        return KernelBlur(self.psf_at(), **shared).restrict(window)


@dataclass(frozen=True, eq=False)
class KernelBlur(BlurModel):
    """Convolution with one centred `kernel`, of shape (1 or channels, *odd sizes)."""

    is_local = True

    kernel: Array

    @property
    def radius(self) -> Shape:
        return tuple(size // 2 for size in self.kernel.shape[1:])

    @property
    def psf(self) -> Array:
        return self.kernel

    def psf_at(self, point: Shape | None = None) -> Array:
        return self.kernel

    def of_channel(self, index: int) -> "KernelBlur":
        return replace(self, kernel=self.kernel[[index]]) if len(self.kernel) > 1 else self

    def restrict(self, window: Window) -> "KernelBlur":
        """Under a narrow margin, crop the kernel so that it does not wrap round the grid."""
        if self.narrow_margin is None:
            return self
        sides = zip(window, self.margin, strict=True)
        radius = [(part.stop - part.start + 2 * margin) // 2 for part, margin in sides]
        return replace(self, kernel=cut(self.kernel, radius))

    def spatial(self, grid: Shape) -> Operator:
        boundary = "periodic" if self.periodic else self.boundary
        is_small = max(self.radius) <= _BAND_RADIUS.get(self.boundary, 0)
        taps = separate(self.kernel[0]) if is_small and len(self.kernel) == 1 else None
        return Convolution(self.kernel, boundary) if taps is None else Toeplitz(taps, boundary)

    def noise_gain(self) -> float:
        return math.sqrt(np.sum(self.kernel**2) / len(self.kernel))

    def _spatial_gain(self) -> float:
        return float(abs(self.kernel.sum()) / len(self.kernel))


@dataclass(frozen=True, eq=False)
class FactorBlur(BlurModel):
    """H(X) = H2·X·H1ᵀ for any `factors` (H2, H1), which may be rectangular."""

    is_local = False

    factors: tuple[Array, ...]

    @property
    def radius(self) -> Shape:
        return (0,) * len(self.factors)

    def psf_at(self, point: Shape | None = None) -> Array:
        point = point or tuple(factor.shape[1] // 2 for factor in self.factors)
        columns = [factor[:, at] for factor, at in zip(self.factors, point, strict=True)]
        return outer(columns)[np.newaxis]

    def restrict(self, window: Window) -> "FactorBlur":
        """Keep the factors' rows that produce this window of B. It still depends on all of X."""
        parts = zip(self.factors, window, strict=True)
        return replace(self, factors=tuple(factor[part] for factor, part in parts))

    def spatial(self, grid: Shape) -> Operator:
        return Factors(self.factors)

    def restored_shape(self, observed: Shape) -> Shape:
        return (observed[0], *(factor.shape[1] for factor in self.factors))

    def noise_gain(self) -> float:
        return math.prod(math.sqrt(np.sum(f**2) / len(f)) for f in self.factors) or 1.0

    def _spatial_gain(self) -> float:
        return math.prod(_row_sum_norm(factor) for factor in self.factors)


def _row_sum_norm(matrix: Array) -> float:
    return float(np.abs(matrix).sum(axis=1).max())
