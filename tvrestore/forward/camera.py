"""The camera model, which maps linear light to stored values:

    B = tone(clip(H(X) + background + noise))

apart from outliers. The noise is Poisson-Gaussian: its variance is affine in the stored value.
"""

from dataclasses import dataclass, replace

import numpy as np

from tvrestore.forward.tone import Tone, decode, encode, fast_power
from tvrestore.imageops.arrays import Array

# The tone curve's slope is held constant below this fraction of white: the curve gets steeper
# there, but a camera's noise gets no smaller. Empirical.
_MIN_SLOPE_LIGHT = 0.01


@dataclass(frozen=True)
class CameraModel:
    """The camera's parameters. The default is the paper's: linear, unclipped, uniform noise."""

    tone: Tone = "linear"
    saturation: float | None = None
    """The clipping level, in stored values. A sample at or above it is only a lower bound."""
    background: float | None = None
    """The black level or sky background, in stored values: a lower bound on the scene."""
    noise: float = 0.0
    """The noise's standard deviation at the background, in stored values."""
    gain: float = 0.0
    """The shot-noise gain: the noise variance added per stored unit above the background."""
    outliers: float = 0.0
    """The expected fraction of outliers, such as hot pixels, cosmic rays and impulse noise."""
    psf_error: float = 0.0
    """The relative error of the PSF: the error in H(X) as a fraction of the scene's fine detail."""

    @property
    def has_uniform_noise(self) -> bool:
        """Whether the noise, measured in linear light, is independent of the signal."""
        return self.tone == "linear" and not self.gain

    @property
    def is_ideal(self) -> bool:
        """Whether this is the paper's camera, with any level of noise."""
        return self == CameraModel(noise=self.noise)

    def with_noise(self, noise: float) -> "CameraModel":
        """Return this camera with all its noise scaled, to be `noise` at the background."""
        return replace(self, noise=noise, gain=self.gain and self.gain * (noise / self.noise) ** 2)

    def to_light(self, stored: Array) -> Array:
        """Convert stored values to linear light, less the background."""
        light = decode(stored, self.tone)
        return light - self._black if self.background else light

    def to_stored(self, light: Array) -> Array:
        """Invert `to_light`, without clipping: light above white gives values above 1."""
        return encode(light + self._black if self.background else light, self.tone)

    def slope(self, light: Array) -> Array:
        """Return the derivative of the variance-stabilised value with respect to linear light.

        The noise's standard deviation in linear light is `noise` divided by this.
        """
        slope = np.ones((), light.dtype)
        if self.tone != "linear":
            gamma, scale = (2.4, 1.055) if self.tone == "srgb" else (self.tone, 1.0)
            slope = (
                scale
                / gamma
                * fast_power(np.maximum(light + self._black, _MIN_SLOPE_LIGHT), 1 / gamma - 1)
            )
        if self.gain:
            above = np.maximum(self.to_stored(light) - (self.background or 0), 0)
            slope = slope / np.sqrt(1 + above * (self.gain / self.noise**2))
        return np.broadcast_to(slope, light.shape)

    def variance(self, stored: Array) -> Array:
        """Return the variance of the noise in these stored values."""
        return self.noise**2 + self.gain * np.maximum(stored - (self.background or 0), 0)

    def stabilize_variance(self, stored: Array) -> Array:
        """Apply the generalised Anscombe transform, scaled to a uniform deviation of `noise`."""
        if not self.gain:
            return stored
        above, knee = stored - (self.background or 0), self.noise**2 / self.gain
        return np.where(above > 0, 2 * above / (1 + np.sqrt(1 + np.abs(above) / knee)), above)

    def invert_stabilization(self, stabilised: Array) -> Array:
        """Invert `stabilize_variance`."""
        if not self.gain:
            return stabilised
        knee = self.noise**2 / self.gain
        return np.asarray(
            stabilised * (1 + np.maximum(stabilised, 0) / (4 * knee)) + (self.background or 0)
        )

    @property
    def _black(self) -> float:
        return float(decode(np.array(self.background or 0.0), self.tone))
