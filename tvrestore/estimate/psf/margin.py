"""A narrow margin, by which a PSF as large as the stack costs little more than a small one.

The open boundary solves for all of the scene that the PSF reaches, which may be twelve times the
frame. But only the PSF's core draws detail from past the frame. The rest brings a smooth haze, and
a few lines of margin can stand in for whatever shed it.
"""

import math
from dataclasses import replace

import numpy as np

from tvrestore.estimate.axes import per_axis
from tvrestore.estimate.result import Estimate
from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import Array, Shape, format_size
from tvrestore.settings import Settings
from tvrestore.solver.problem import grid_shape

_CORE = 0.9  # the share of the kernel's squares that its core holds, along each axis
_LEAST = 5  # fewer lines could not keep opposite edges apart
_WORTHWHILE = 2  # the least saving in work


def choose_margin(
    settings: Settings, boundary: Estimate[BlurModel], shape: Shape
) -> Estimate[BlurModel]:
    """Add the margin to the choice of the `boundary`."""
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
    whole = replace(blur, boundary="open")
    narrow = _narrowed(whole, tuple(max(2 * r + 2, _LEAST) for r in core_radius(blur.psf_at())))
    if _work(shape, whole) < _WORTHWHILE * _work(shape, narrow):
        return boundary
    chosen = {"margin": narrow.margin} | ({"boundary": "open"} if boundary.chosen else {})
    finding = (
        "The PSF's outskirts are a faint haze, so the boundary is open, with a margin of only "
        f"{format_size(narrow.margin)}."
    )
    return Estimate(narrow, chosen, (finding,))


def core_radius(kernel: Array) -> Shape:
    """Return how far along each axis the part of a centred kernel reaches that draws detail."""
    squares, radius = kernel**2, []
    for axis, size in enumerate(kernel.shape[1:], 1):
        profile = np.moveaxis(squares, axis, 0).reshape(size, -1).sum(axis=1)
        within = np.bincount(np.abs(np.arange(size) - size // 2), profile).cumsum()
        radius.append(int(np.searchsorted(within, _CORE * within[-1])))
    return tuple(radius)


def is_hazy(blur: BlurModel) -> bool:
    """Say whether a volume's kernel throws most of its light far from its core."""
    if not blur.is_local or blur.psf_at().ndim < 4:
        return False
    reach = (2 * r + 2 for r in core_radius(blur.psf_at()))
    near = (slice(max(mid - r, 0), mid + r + 1) for mid, r in zip(blur.radius, reach, strict=True))
    return bool(blur.psf_at()[:, *near].sum() < blur.psf_at().sum() / 2)


def _narrowed(blur: BlurModel, margin: Shape) -> BlurModel:
    margin = tuple(map(min, margin, blur.radius))
    return blur if margin == blur.radius else replace(blur, narrow_margin=margin)


def _work(shape: Shape, blur: BlurModel) -> int:
    return math.prod(grid_shape(shape, blur))
