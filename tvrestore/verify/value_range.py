"""Range checks on a result: undershoot below black, and signal clipped at the output's white."""

from typing import NamedTuple

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.plan import Plan
from tvrestore.imageops.arrays import Array

# All three are empirical.
_UNDERSHOOT_DEPTH = 0.15  # below black, as a fraction of the input's range
_MAX_UNDERSHOOT_FRACTION = 0.02  # of the samples
_MAX_CLIPPED_FRACTION = 0.01  # of the signal


class RangeStats(NamedTuple):
    """Sums over the tiles of a result."""

    samples: int = 0
    undershoots: int = 0
    """The number of samples far below black."""
    signal: float = 0.0
    """The sum of the samples, less the background."""
    clipped: float = 0.0
    """The signal above white, at samples that were not saturated in the input."""

    def with_tile(self, observed: Array, restored: Array, plan: Plan) -> "RangeStats":
        """Return these sums with one more tile added."""
        if not plan.blur.is_local or np.isnan(observed).all():
            return self
        low, high = float(np.nanmin(observed)), float(np.nanmax(observed))
        camera, threshold = plan.model.camera, min(low, 0) - _UNDERSHOOT_DEPTH * (high - low) - 1e-6
        undershoots = int(np.count_nonzero(plan.blur.gain() * restored < threshold))
        signal = float(restored.sum(dtype=float)) - restored.size * (camera.background or 0)
        overshoot = restored[(restored > 1) & (observed < (camera.saturation or 1))] - 1
        clipped = float(overshoot.sum(dtype=float)) if camera.tone == "linear" else 0
        return RangeStats(
            self.samples + restored.size,
            self.undershoots + undershoots,
            self.signal + signal,
            self.clipped + clipped,
        )

    def warnings(self, *, clips: bool) -> list[Diagnostic]:
        """Return a warning for each limit exceeded. `clips`: whether the output clips at white."""
        warnings = []
        if self.undershoots > _MAX_UNDERSHOOT_FRACTION * self.samples:
            fraction = self.undershoots / self.samples
            warnings.append(Diagnostic("result_undershoots", fraction=fraction))
        if clips and self.clipped > _MAX_CLIPPED_FRACTION * self.signal > 0:
            warnings.append(Diagnostic("result_clipped", fraction=self.clipped / self.signal))
        return warnings
