"""How light became the stored values:

    B = tone(clip(H(X) + background + noise))

and a few samples follow none of it. The noise is even in *even units*: stored values, compressed
where the noise grows with them. `slope` is the even units that one unit of light is worth.
"""

from dataclasses import dataclass, replace

import numpy as np

from tvrestore.forward.tone import Tone, decode, encode, fast_power
from tvrestore.imageops.arrays import Array

_DARKEST = 0.01  # of white. A tone curve is steeper below, but a camera's noise is no smaller.


@dataclass(frozen=True)
class CameraModel:
    """A description of the camera. The default is the paper's: light, unclipped, evenly noisy."""

    tone: Tone = "linear"
    saturation: float | None = None
    """The stored value from which a sample is only a lower bound."""
    background: float | None = None
    """The stored value of no light. The scene doesn't go below it."""
    noise: float = 0.0
    """The noise's standard deviation at the background, in stored values."""
    gain: float = 0.0
    """What each stored unit above the background adds to the noise's variance."""
    outliers: float = 0.0
    """The share of samples that are expected to fit no blur."""
    psf_error: float = 0.0
    """The error of the kernel: the share of the scene's fine detail that H(X) gets wrong."""

    @property
    def has_uniform_noise(self) -> bool:
        """Whether the noise is the same at any light."""
        return self.tone == "linear" and not self.gain

    @property
    def is_ideal(self) -> bool:
        """Whether this is the paper's capture, with any level of noise."""
        return self == CameraModel(noise=self.noise)

    def with_noise(self, noise: float) -> "CameraModel":
        """Return this capture with all its noise scaled, to be `noise` at the background."""
        return replace(self, noise=noise, gain=self.gain and self.gain * (noise / self.noise) ** 2)

    def to_light(self, stored: Array) -> Array:
        """Return the light above the background."""
        light = decode(stored, self.tone)
        return light - self._black if self.background else light

    def to_stored(self, light: Array) -> Array:
        """Invert `to_light`. Light past white gives values past 1."""
        return encode(light + self._black if self.background else light, self.tone)

    def slope(self, light: Array) -> Array:
        """Return the noise at the background, in stored values, over the noise at this light."""
        slope = np.ones((), light.dtype)
        if self.tone != "linear":
            gamma, scale = (2.4, 1.055) if self.tone == "srgb" else (self.tone, 1.0)
            slope = (
                scale / gamma * fast_power(np.maximum(light + self._black, _DARKEST), 1 / gamma - 1)
            )
        if self.gain:
            above = np.maximum(self.to_stored(light) - (self.background or 0), 0)
            slope = slope / np.sqrt(1 + above * (self.gain / self.noise**2))
        return np.broadcast_to(slope, light.shape)

    def variance(self, stored: Array) -> Array:
        """Return the variance of the noise in these stored values."""
        return self.noise**2 + self.gain * np.maximum(stored - (self.background or 0), 0)

    def stabilize_variance(self, stored: Array) -> Array:
        """Return values whose noise is `noise` throughout: Anscombe's transform, generalised."""
        if not self.gain:
            return stored
        above, knee = stored - (self.background or 0), self.noise**2 / self.gain
        return np.where(above > 0, 2 * above / (1 + np.sqrt(1 + np.abs(above) / knee)), above)

    def invert_stabilization(self, even: Array) -> Array:
        """Invert `stabilize_variance`."""
        if not self.gain:
            return even
        knee = self.noise**2 / self.gain
        return np.asarray(even * (1 + np.maximum(even, 0) / (4 * knee)) + (self.background or 0))

    @property
    def _black(self) -> float:
        return float(decode(np.array(self.background or 0.0), self.tone))
