"""The input of one run: an image with its settings."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.psf.optics import with_optics
from tvrestore.imageops.arrays import Array, Source, TransformedSource, Window
from tvrestore.imageops.layout import Layout
from tvrestore.io import Arrays, Picture, default_layer, load_arrays
from tvrestore.io.images.underused_range import underused_range_warnings
from tvrestore.settings import Settings
from tvrestore.settings.unused import without_unused


@dataclass(frozen=True, eq=False)
class Scene:
    """An image, its settings completed from its metadata, and the arrays that they name."""

    picture: Picture
    layout: Layout
    settings: Settings
    arrays: Arrays
    warnings: tuple[Diagnostic, ...]
    started: float
    hidden: Array | None = None
    """The mask of a masked array."""

    @classmethod
    def of(cls, picture: Picture, settings: Settings, *, keeps_coding: bool = False) -> "Scene":
        """Load the files that `settings` name, and fill in the axes and spacing.

        `keeps_coding` is whether the output will have the input's sample type.
        """
        started, layout = time.perf_counter(), picture.layout(settings.axes)
        channels = layout.to_series(picture.samples).shape[1]
        settings, unused = without_unused(settings, default_layer(), channels)
        warnings = (
            *picture.warnings,
            *(() if settings.axes else _axes_warnings(picture)),
            *(
                ()
                if keeps_coding and _is_scale_invariant(picture, settings)
                else underused_range_warnings(picture)
            ),
            *settings.warnings,
            *unused,
        )
        from_file = {
            "axes": layout.axes,
            "spacing": picture.spacing if "Z" in layout.axes else None,
        }
        found: dict[str, Any] = {
            name: value
            for name, value in from_file.items()
            if value and not getattr(settings, name)
        }
        sources = {**settings.sources, **dict.fromkeys(found, "file")}
        settings = with_optics(replace(settings, **found, sources=sources), picture, layout)
        return cls(picture, layout, settings, load_arrays(settings), warnings, started)

    def visible(self, dtype: str) -> Sequence[Source]:
        """Return the frames, with NaN for each sample that is transparent or hidden."""
        frames = self.picture.frames(self.layout, dtype, hide_transparent=True)
        if self.hidden is None:
            return frames

        def mask_out(mask: Array, samples: Array, window: Window) -> Array:
            return np.where(mask[window], np.nan, samples)

        masks = self.layout.to_series(self.hidden)
        return [
            TransformedSource(frame, partial(mask_out, masks[t])) for t, frame in enumerate(frames)
        ]


def _is_scale_invariant(picture: Picture, settings: Settings) -> bool:
    """Return whether every parameter adapts to the samples' scale, within float32's range."""
    is_fixed = settings.mu != "auto" or settings.beta != "auto" or settings.rho != "auto"
    return picture.coding.peak < 2**32 and not (is_fixed or settings.saltpepper or settings.poisson)


def _axes_warnings(picture: Picture) -> list[Diagnostic]:
    """Warn if an array is read as YXC although its first axis is by far the shortest."""
    shape = picture.shape
    if picture.axes or len(shape) != 3 or shape[2] <= 4 or 2 * shape[0] > min(shape[1:]):
        return []
    return [Diagnostic("axes_guessed", shape=shape)]
