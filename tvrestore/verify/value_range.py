"""A look at each solved tile, for signs of harm and for signal that the output cannot hold."""

from typing import NamedTuple

import numpy as np

from tvrestore.estimate.plan import Plan
from tvrestore.imageops.arrays import Array

_UNDERSHOOT, _MOST_UNDERSHOT = 0.15, 0.02  # of the input's range, and the share that may
_MOST_LOST = 0.01


class Tally(NamedTuple):
    """Sums over the tiles of a result."""

    samples: int = 0
    undershot: int = 0
    """The samples that are far darker than black."""
    signal: float = 0.0
    lost: float = 0.0
    """The part of the signal that lies past white, where the input wasn't clipped already."""

    def plus(self, before: Array, after: Array, plan: Plan) -> "Tally":
        """Add a tile, as it was observed and as it was restored."""
        if not plan.blur.is_local or np.isnan(before).all():
            return self
        low, high = float(np.nanmin(before)), float(np.nanmax(before))
        camera, gain = plan.model.camera, plan.blur.gain()
        undershot = np.count_nonzero(gain * after < min(low, 0) - _UNDERSHOOT * (high - low) - 1e-6)
        signal = float(after.sum(dtype=float)) - after.size * (camera.background or 0)
        is_lost = (after > 1) & (before < (camera.saturation or 1))
        lost = float(np.sum(after[is_lost] - 1, dtype=float)) if camera.tone == "linear" else 0
        sums = after.size, undershot, signal, lost
        return Tally(*(old + new for old, new in zip(self, sums, strict=True)))  # type: ignore[arg-type]

    def warnings(self, *, clips: bool) -> list[str]:
        """Say what went wrong. `clips` is whether the output ends at white."""
        said = []
        if self.undershot > _MOST_UNDERSHOT * self.samples:
            said.append(
                f"{self.undershot / self.samples:.0%} of the result is far darker than black, so "
                "it rings or is noisy. Try a narrower blur, --psf auto, or --smooth 4."
            )
        if clips and self.lost > _MOST_LOST * self.signal > 0:
            said.append(
                f"The output's type clipped {self.lost / self.signal:.0%} of the signal, in peaks "
                "that sharpening raised past white. Write a TIFF or FITS with --depth float."
            )
        return said
