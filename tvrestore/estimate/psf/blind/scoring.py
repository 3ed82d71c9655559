"""The one judge of proposed kernels.

It asks two things. Does the picture bear the kernel's shape (`Evidence`)? And once a crop is
restored under the camera model, is the picture told more briefly than with no blur? Either alone
can be fooled: the first by a scene that repeats a shape, the second by any kernel that sharpens.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvrestore.estimate.psf.blind.evidence import Evidence
from tvrestore.estimate.psf.blind.patch import Patch, best_window, binned, filled, highlights
from tvrestore.estimate.psf.blind.proposals import Photograph, Proposal
from tvrestore.estimate.psf.blind.pyramid import noise_variance
from tvrestore.estimate.psf.blind.support import rescaled, spread
from tvrestore.estimate.trials import Trials
from tvrestore.forward.blur import KernelBlur
from tvrestore.forward.camera import CameraModel
from tvrestore.forward.kernels import gaussian_taps, outer
from tvrestore.forward.tone import Tone
from tvrestore.imageops.arrays import Array
from tvrestore.imageops.bases import Fourier
from tvrestore.imageops.filters import box_mean
from tvrestore.imageops.sample import Sample
from tvrestore.runtime.cancelling import checkpoint
from tvrestore.solver.problem import Model

NO_BLUR = np.ones((1, 1))

_SIDE = 320  # of the crop, after binning
_CONVINCING = 0.03  # evidence that no kernel has in a sharp photograph
CERTAIN = 0.05
_PER_PIXEL = 0.008  # of its spread: the wider a true kernel, the more evidence it has
_UNSETTLED = -0.15  # the saving of a true kernel, in a trial too short for a crop full of lamps
_CONTENDING = 0.5  # of the best evidence: a kernel with less is not worth a restoration
_OUTLINE = 0.08  # the most evidence that the outline of marks adds to a kernel traced inside it
_WORTH_OF_SAVING = 0.5  # against evidence
_SIMPLER = 0.015  # and a tenth: a free kernel can mimic any shape, so it must beat it by that
_SOFTNESS = 0.7, 1.0, 1.4  # sigmas
_BRIEFER = 0.95  # of their length
_PLAIN = 0.15  # evidence and saving that no sharp photograph gives together
_COARSENESS = 0.09  # of the contrast: detail that is fainter costs next to nothing to tell


class Verdict(NamedTuple):
    """How a proposal fared. `saving` is the share by which it shortens the crop's description."""

    proposal: Proposal
    evidence: float
    saving: float

    @property
    def is_drawn(self) -> bool:
        """Whether the picture plainly shows it as marks, which a short trial cannot settle."""
        return self.proposal.origin == "marks" and self.evidence > CERTAIN

    @property
    def is_sound(self) -> bool:
        """Whether it may be applied. A shape that the spectrum has shown needs no more evidence."""
        is_shown = self.proposal.origin == "spectrum" or self.evidence > _CONVINCING
        return is_shown and self.saving > (_UNSETTLED if self.is_drawn else 0)

    @property
    def is_doubtful(self) -> bool:
        """Whether the user should look at the result."""
        certain = max(CERTAIN, _PER_PIXEL * spread(self.proposal.kernel))
        is_weak = (
            self.proposal.origin != "spectrum" and _credit(self.proposal, self.evidence) < certain
        )
        return is_weak or self.saving <= 0

    @property
    def merit(self) -> float:
        """What the best proposal has the most of."""
        merit = _credit(self.proposal, self.evidence) + _WORTH_OF_SAVING * self.saving
        if self.proposal.is_free:
            return merit
        return 1.1 * merit + _SIMPLER * (1 + 2 * math.log2(min(max(self.proposal.lead, 1), 4)))


def _credit(proposal: Proposal, evidence: float) -> float:
    return evidence + min(evidence, _OUTLINE) * proposal.is_traced


class Judge:
    """Weighs kernels against one photograph, whose busiest window is `patch`."""

    def __init__(self, photograph: Photograph, patch: Patch) -> None:
        self.photograph = photograph
        self._evidence = Evidence(patch.gray, patch.highlights)

    def evidence(self, kernel: Array) -> float:
        """Return how strongly the picture bears this kernel's shape."""
        checkpoint()
        return self._evidence.of(rescaled(kernel, 1 / self.photograph.binning))

    def verdicts(self, proposals: Sequence[Proposal], *, every: bool = False) -> list[Verdict]:
        """Judge those that have a chance, or `every` one, and put the best first."""
        weighed = [(proposal, self.evidence(proposal.kernel)) for proposal in proposals]
        bar = _CONTENDING * max((evidence for _, evidence in weighed), default=0)
        contenders = [
            (proposal, evidence)
            for proposal, evidence in weighed
            if every
            or proposal.origin == "spectrum"
            or (evidence > _CONVINCING and _credit(proposal, evidence) > bar)
        ]
        if not contenders:
            return []
        crop = self._crop(max(contenders, key=lambda pair: pair[1])[0].kernel)
        untouched = functools.cache(lambda tone: crop.length(NO_BLUR, tone))

        def saving(proposal: Proposal) -> float:
            # In light, the lamps that draw marks take far longer to settle than a trial has.
            tone = "linear" if proposal.origin == "marks" else self.photograph.tones[0]
            return 1 - crop.length(proposal.kernel, tone) / untouched(tone)

        verdicts = [Verdict(each, evidence, saving(each)) for each, evidence in contenders]
        return sorted(verdicts, key=lambda verdict: (not verdict.is_sound, -verdict.merit))

    def beats_softness(self, verdict: Verdict) -> bool:
        """Say whether a kernel is plainly there, or else explains more than slight softness.

        Every photograph is a little soft, so a dot with a faint tail of any shape beats no blur.
        """
        if verdict.is_drawn or min(verdict.evidence, verdict.saving) > _PLAIN:
            return True
        kernel, tone = verdict.proposal.kernel, self.photograph.tones[0]
        crop = self._crop(kernel)
        soft = min(crop.length(outer([gaussian_taps(sigma, 4)] * 2), tone) for sigma in _SOFTNESS)
        return crop.length(kernel, tone) < _BRIEFER * soft

    def tone(self, kernel: Array) -> Tone:
        """Return the one of the photograph's tones under which this kernel does best."""
        first, *others = tones = self.photograph.tones
        if not others:
            return first
        crop = self._crop(kernel)
        return min(tones, key=lambda tone: crop.length(kernel, tone))

    def _crop(self, kernel: Array) -> "_Crop":
        """Take one channel, binned so that a blur like this one is a few pixels wide."""
        frame = self.photograph.frame
        most = min(max(min(frame.shape[1:]) // 180, 1), 2 * self.photograph.binning)
        binning = min(max(math.ceil(spread(kernel) / 2), 1), most)
        samples = filled(best_window(frame, _SIDE * binning))
        channel = samples[[samples.std(axis=(1, 2)).argmax()]]
        ceiling = 0.9 * float(channel.max()) if highlights(channel).any() else None
        return _Crop(binned(channel, binning, self.photograph.tones[0]), binning, ceiling)


@dataclass(frozen=True, eq=False)
class _Crop:
    """Stored values to restore. From the `ceiling` up, they are lower bounds."""

    values: Array
    binning: int
    ceiling: float | None

    def length(self, kernel: Array, tone: Tone) -> float:
        """Restore the crop, and return what a pixel of it costs to tell: its edges and its misfit.

        The misfit's cost grows only as a log, as one kernel never fits all the lamps of a frame.
        """
        kernel = rescaled(kernel, 1 / self.binning)
        contrast = float(self.values.std()) or 1.0
        noise = math.sqrt(noise_variance(self.values[0]))
        camera = CameraModel(
            tone, self.ceiling, noise=0.04 * contrast, psf_error=0.1 * bool(self.ceiling)
        )
        mu = max(0.025 * contrast, 2 * noise**2 / contrast)
        model = Model("l2", mu, nonnegative=tone != "linear", camera=camera)
        trials = Trials(
            Sample(self.values, self.values.size), KernelBlur(kernel[np.newaxis], boundary="open")
        )
        trial = trials.solve(model, 24 if self.ceiling else 16)

        unit, top = max(_COARSENESS * contrast, 3 * noise), self.ceiling or np.inf
        misfit = (np.minimum(self.values, top) - np.minimum(trial.blurred, top)) / unit
        x = np.minimum(trial.x[0], top / 0.9) / unit
        slopes = np.diff(x, axis=0)[:, 1:] ** 2 + np.diff(x, axis=1)[1:] ** 2
        costs = np.log1p(box_mean(misfit**2, 5))[0, 1:, 1:] + _edge_costs(slopes, kernel)
        rim = min(12, min(costs.shape) // 4)
        return float(costs[rim:-rim, rim:-rim].mean()) + 1e-9


def _edge_costs(slopes: Array, kernel: Array) -> Array:
    """Return what squared slopes cost to tell, as finely as the blur lets them be seen.

    A scene whose slopes have the variance γ shows at the frequency f with the signal-to-noise ratio
    t = γ·|H|²/|D|². Its marginal likelihood charges slope²/γ + mean log(1 + t), which is least at
    slope² = γ·mean(t / (1 + t)). Without that log, no blur at all would always be cheapest.
    """
    fourier = Fourier((max(64, *kernel.shape),) * 2, None)
    roughness = fourier.laplacian_eigenvalues(-2) + fourier.laplacian_eigenvalues(-1)
    passed = (np.abs(fourier.response(kernel)) ** 2).ravel()[1:] / roughness.ravel()[1:]
    variances = np.geomspace(1e-4, 1e7, 40)
    t = np.outer(variances, passed)
    seen = (t / (1 + t)).mean(axis=1)
    costs = seen + np.log1p(t).mean(axis=1)
    return np.asarray(np.interp(np.log(slopes + 1e-12), np.log(variances * seen), costs))
