"""A picture under one run's settings."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tvrestore.estimate.psf.optics import with_optics
from tvrestore.imageops.arrays import Array, Source, TransformedSource, Window, format_shape
from tvrestore.imageops.layout import Layout
from tvrestore.io import Arrays, Picture, default_layer, load_arrays
from tvrestore.io.images.underused_range import underused_range_warnings
from tvrestore.settings import Settings
from tvrestore.settings.unused import without_unused


@dataclass(frozen=True, eq=False)
class Scene:
    """A picture, its settings with the file's own as their lowest layer, and what they name."""

    picture: Picture
    layout: Layout
    settings: Settings
    arrays: Arrays
    warnings: tuple[str, ...]
    started: float
    hidden: Array | None = None
    """The mask of a masked array."""

    @classmethod
    def of(cls, picture: Picture, settings: Settings, *, keeps_coding: bool = False) -> "Scene":
        """Read the files that `settings` name, and fill in the axes and spacing.

        `keeps_coding` says that the result will be stored in the picture's own type of sample.
        """
        started, layout = time.perf_counter(), picture.layout(settings.axes)
        channels = layout.to_series(picture.samples).shape[1]
        settings, unused = without_unused(settings, default_layer(), channels)
        warnings = (
            *picture.warnings,
            *(() if settings.axes else _mistaken_axes(picture)),
            *(
                ()
                if keeps_coding and _is_scale_free(picture, settings)
                else underused_range_warnings(picture)
            ),
            *unused,
        )
        known = {"axes": layout.axes, "spacing": picture.spacing if "Z" in layout.axes else None}
        found: dict[str, Any] = {
            name: value for name, value in known.items() if value and not getattr(settings, name)
        }
        sources = {**settings.sources, **dict.fromkeys(found, "file")}
        settings = with_optics(replace(settings, **found, sources=sources), picture, layout)
        return cls(picture, layout, settings, load_arrays(settings), warnings, started)

    def visible(self, dtype: str) -> Sequence[Source]:
        """Return the frames, with NaN for each sample that is transparent or hidden."""
        frames = self.picture.frames(self.layout, dtype, hide_transparent=True)
        if self.hidden is None:
            return frames

        def hide(mask: Array, samples: Array, window: Window) -> Array:
            return np.where(mask[window], np.nan, samples)

        masks = self.layout.to_series(self.hidden)
        return [TransformedSource(frame, partial(hide, masks[t])) for t, frame in enumerate(frames)]


def _is_scale_free(picture: Picture, settings: Settings) -> bool:
    """Say whether all is chosen to suit the samples, and they are large enough to compute with."""
    is_fixed = settings.mu != "auto" or settings.beta != "auto" or settings.rho != "auto"
    return picture.coding.peak < 2**32 and not (is_fixed or settings.saltpepper or settings.poisson)


def _mistaken_axes(picture: Picture) -> list[str]:
    """Warn of an array that is taken for YXC, though its first axis is by far the shortest."""
    shape = picture.shape
    if picture.axes or len(shape) != 3 or shape[2] <= 4 or 2 * shape[0] > min(shape[1:]):
        return []
    return [
        f"The array is {format_shape(shape)}, and was taken for {shape[2]} channels "
        f"of {shape[0]} rows. "
        "Name its axes: --axes CYX for channels first, ZYX for a volume, or YXC as it was taken."
    ]
