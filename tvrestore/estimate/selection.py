"""Choose a photograph's tone curve, PSF error and weight, by coordinate ascent on one score.

The score is the predicted gain in PSNR, less a penalty for leaving what is known beforehand: the
file's tone curve, an exact PSF, and the weight that suits the noise. Penalties are in decibels.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TypeVar

from tvrestore.estimate.quality import Choices, Quality, QualityScorer
from tvrestore.forward.tone import Tone
from tvrestore.imageops.arrays import Array

Value = TypeVar("Value")

# A camera adds contrast to sRGB, so the curve that undoes its processing has a lower gamma.
_GAMMAS = 1.4, 1.8
_PSF_ERRORS = 0.0, 0.08, 0.2, 0.45
_WEIGHT_STEP, _WEIGHT_STEPS = 2.0, range(-3, 7)
# Set on the scorecard: for another tone curve than the expected one, and more for a gamma between.
_TONE_PENALTY, _GAMMA_PENALTY = 0.25, 0.2
_MAX_WEIGHT_PENALTY = 1.2  # as an expected weight that is wrong at all may be far off


@dataclass(frozen=True)
class Prior:
    """The choices that are expected, and how firmly."""

    choices: Choices
    weight_penalty: float = 0.1
    """For each doubling or halving of μ."""
    error_penalty: float = 1.0
    """Times the root of the change in the PSF error."""

    def penalty(self, choices: Choices) -> float:
        """Return what `choices` must gain over the expected ones."""
        expected = self.choices
        octaves = abs(math.log2(choices.mu / expected.mu))
        penalty = min(self.weight_penalty * octaves, _MAX_WEIGHT_PENALTY)
        if choices.tone != expected.tone:
            penalty += _TONE_PENALTY + _GAMMA_PENALTY * (choices.tone in _GAMMAS)
        return penalty + self.error_penalty * math.sqrt(abs(choices.psf_error - expected.psf_error))


@dataclass(frozen=True, eq=False)
class Selection:
    """The search for the choices that suit one kernel."""

    scorer: QualityScorer
    kernel: Array
    prior: Prior
    misfit_weight: float = 0.0
    """Decibels of gain that one decibel of residual is worth."""
    psnr_share: float = 0.0
    """How far the predicted PSNR replaces the gain, which also has the error of the input's."""

    def quality(self, choices: Choices) -> Quality:
        """Return the predicted quality."""
        return self.scorer(self.kernel, choices)

    def score(self, choices: Choices) -> float:
        """Return the predicted gain less the weighted misfit and the prior's penalty."""
        psnr, gain, misfit = self.quality(choices)
        gain += self.psnr_share * (psnr - gain)
        return gain - self.misfit_weight * misfit - self.prior.penalty(choices)

    def best(self, start: Choices, free: Collection[str]) -> Choices:
        """Return the best choices that differ from `start` only in the `free` settings."""
        choices = self.with_best_weight(start) if "mu" in free else start
        tuned = self.with_best_tone(choices) if "tone" in free else choices
        if "psf_error" in free:
            tuned = self._climb(tuned, "psf_error", sorted({*_PSF_ERRORS, tuned.psf_error}))
        return self.with_best_weight(tuned) if "mu" in free and tuned != choices else tuned

    def with_best_weight(self, choices: Choices) -> Choices:
        """Search among the weights a whole number of steps from the prior's."""
        weights = {self.prior.choices.mu * _WEIGHT_STEP**step for step in _WEIGHT_STEPS}
        return self._climb(choices, "mu", sorted({*weights, choices.mu}))

    def with_best_tone(self, choices: Choices) -> Choices:
        """Compare no curve with the file's or sRGB, and then try the gammas between."""
        expected = self.prior.choices.tone
        curve: Tone = "srgb" if expected == "linear" else expected
        ends = (choices._replace(tone=tone) for tone in ("linear", curve))
        between = [gamma for gamma in _GAMMAS if curve == "srgb" or gamma < float(curve)]
        return self._climb(max(ends, key=self.score), "tone", ["linear", *between, curve])

    def _climb(self, choices: Choices, name: str, values: Sequence[Value]) -> Choices:
        """Step along `values` of one setting while the score rises."""
        line = [choices._replace(**{name: value}) for value in values]  # type: ignore[arg-type]
        at = line.index(choices)
        for step in 1, -1:
            start = at
            while 0 <= at + step < len(line) and self.score(line[at + step]) > self.score(line[at]):
                at += step
            if at != start:
                break
        return line[at]
