"""Narrow the open boundary's margin for a PSF that is as large as the stack.

The open boundary solves for all of the scene within the PSF's support, which may be twelve times
the frame. But only the PSF's core brings in detail from outside the frame. Its wings contribute a
smooth haze, which a few samples of margin can model. The constants are empirical.
"""

import math
from dataclasses import replace

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.axes import per_axis
from tvrestore.estimate.result import Estimate
from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import Array, Shape
from tvrestore.settings import Settings
from tvrestore.solver.problem import grid_shape

_CORE_ENERGY = 0.9  # fraction of the kernel's energy that defines its core, along each axis
_MIN_MARGIN = 5  # samples; fewer would not decouple opposite edges
_MIN_SPEEDUP = 2  # minimum reduction in grid size


def choose_margin(
    settings: Settings, boundary: Estimate[BlurModel], shape: Shape
) -> Estimate[BlurModel]:
    """Apply the given margin to `boundary`, or choose a narrow one if that saves enough work."""
    blur = boundary.value
    if not blur.is_local:
        return boundary
    if settings.margin is not None:
        margin = per_axis("margin", settings.margin, shape)
        return (
            replace(boundary, value=_narrowed(blur, margin))
            if blur.boundary == "open"
            else boundary
        )
    # With so wide a PSF, zero and reflect are slower still, and the open boundary can mimic both.
    may_open = blur.boundary == "open" or (settings.boundary == "auto" and not blur.periodic)
    if not (settings.may_choose("margin") and settings.psf and may_open):
        return boundary
    full = replace(blur, boundary="open")
    narrow = _narrowed(full, tuple(max(2 * r + 2, _MIN_MARGIN) for r in core_radius(blur.psf_at())))
    if _grid_size(shape, full) < _MIN_SPEEDUP * _grid_size(shape, narrow):
        return boundary
    chosen = {"margin": narrow.margin} | ({"boundary": "open"} if boundary.chosen else {})
    finding = Diagnostic("boundary_narrow_margin", margin=narrow.margin)
    return Estimate(narrow, chosen, (finding,))


def core_radius(kernel: Array) -> Shape:
    """Return the radius of a centred kernel's core along each axis."""
    squares, radius = kernel**2, []
    for axis, size in enumerate(kernel.shape[1:], 1):
        profile = np.moveaxis(squares, axis, 0).reshape(size, -1).sum(axis=1)
        cumulative = np.bincount(np.abs(np.arange(size) - size // 2), profile).cumsum()
        radius.append(int(np.searchsorted(cumulative, _CORE_ENERGY * cumulative[-1])))
    return tuple(radius)


def is_hazy(blur: BlurModel) -> bool:
    """Return whether a 3-D kernel has most of its flux outside its core, as in widefield."""
    if not blur.is_local or blur.psf_at().ndim < 4:
        return False
    extent = (2 * r + 2 for r in core_radius(blur.psf_at()))
    near = (slice(max(mid - r, 0), mid + r + 1) for mid, r in zip(blur.radius, extent, strict=True))
    return bool(blur.psf_at()[:, *near].sum() < blur.psf_at().sum() / 2)


def _narrowed(blur: BlurModel, margin: Shape) -> BlurModel:
    margin = tuple(map(min, margin, blur.radius))
    return blur if margin == blur.radius else replace(blur, narrow_margin=margin)


def _grid_size(shape: Shape, blur: BlurModel) -> int:
    return math.prod(grid_shape(shape, blur))
