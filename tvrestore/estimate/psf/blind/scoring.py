"""Score proposed kernels by two criteria.

`Evidence` measures whether the image's subbands match the kernel's shape. Compression measures
whether deconvolving a crop lowers its description length, compared with the identity kernel. Both
are needed: repeated structure in the scene can raise the first, and any kernel that sharpens can
raise the second. The constants are empirical.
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
_MIN_EVIDENCE = 0.03  # no kernel reaches this evidence on a sharp photograph
STRONG_EVIDENCE = 0.05  # below this, a kernel is applied with a warning
_EVIDENCE_PER_PIXEL = 0.008  # evidence expected of a true kernel, per pixel of its spread
# A true kernel's compression can be this low, as the short trial solve doesn't converge on a crop
# full of saturated lights.
_MIN_STREAK_COMPRESSION = -0.15
_SHORTLIST_FRACTION = 0.5  # fraction of the best evidence that a kernel needs to get a trial solve
_MAX_STREAK_BONUS = 0.08  # maximum extra evidence for a kernel that both streaks and edges support
_COMPRESSION_WEIGHT = 0.5  # in the score, relative to evidence
# Added to a parametric kernel's score, besides 10%, as a nonparametric one can mimic it.
_PARAMETRIC_BONUS = 0.015
_BASELINE_SIGMAS = 0.7, 1.0, 1.4  # of the small Gaussians that a nonparametric kernel must beat
_BASELINE_RATIO = 0.95  # its description length must be below this fraction of theirs
_CONCLUSIVE = 0.15  # no sharp photograph reaches this in both evidence and compression
_QUANTISATION = 0.09  # quantisation step of the description, as a fraction of the contrast


class Candidate(NamedTuple):
    """A scored proposal. `compression` is the relative drop in the crop's description length."""

    proposal: Proposal
    evidence: float
    compression: float

    @property
    def has_clear_streaks(self) -> bool:
        """Whether it comes from streaks with strong evidence, which outweighs a poor trial."""
        return self.proposal.origin == "streaks" and self.evidence > STRONG_EVIDENCE

    @property
    def is_acceptable(self) -> bool:
        """Whether it may be applied. A kernel fitted to the spectrum needs no subband evidence."""
        is_supported = self.proposal.origin == "spectrum" or self.evidence > _MIN_EVIDENCE
        min_compression = _MIN_STREAK_COMPRESSION if self.has_clear_streaks else 0
        return is_supported and self.compression > min_compression

    @property
    def is_uncertain(self) -> bool:
        """Whether the support for it is weak enough for a warning."""
        expected = max(STRONG_EVIDENCE, _EVIDENCE_PER_PIXEL * spread(self.proposal.kernel))
        is_weak = (
            self.proposal.origin != "spectrum"
            and _total_evidence(self.proposal, self.evidence) < expected
        )
        return is_weak or self.compression <= 0

    @property
    def score(self) -> float:
        """The ranking criterion: evidence and compression, with a bonus for a parametric kernel."""
        score = _total_evidence(self.proposal, self.evidence)
        score += _COMPRESSION_WEIGHT * self.compression
        if self.proposal.is_nonparametric:
            return score
        fit_ratio = min(max(self.proposal.fit_ratio, 1), 4)
        return 1.1 * score + _PARAMETRIC_BONUS * (1 + 2 * math.log2(fit_ratio))


def _total_evidence(proposal: Proposal, evidence: float) -> float:
    return evidence + min(evidence, _MAX_STREAK_BONUS) * proposal.is_desaturated


class KernelScorer:
    """Scores kernels against one photograph, whose most detailed window is `patch`."""

    def __init__(self, photograph: Photograph, patch: Patch) -> None:
        self.photograph = photograph
        self._evidence = Evidence(patch.gray, patch.highlights)

    def evidence(self, kernel: Array) -> float:
        """Return the subband evidence for a kernel."""
        checkpoint()
        return self._evidence.of(rescaled(kernel, 1 / self.photograph.binning))

    def candidates(
        self, proposals: Sequence[Proposal], *, keep_all: bool = False
    ) -> list[Candidate]:
        """Score the proposals with enough evidence, or all with `keep_all`, the best first."""
        with_evidence = [(proposal, self.evidence(proposal.kernel)) for proposal in proposals]
        cutoff = _SHORTLIST_FRACTION * max((evidence for _, evidence in with_evidence), default=0)
        shortlist = [
            (proposal, evidence)
            for proposal, evidence in with_evidence
            if keep_all
            or proposal.origin == "spectrum"
            or (evidence > _MIN_EVIDENCE and _total_evidence(proposal, evidence) > cutoff)
        ]
        if not shortlist:
            return []
        crop = self._crop(max(shortlist, key=lambda pair: pair[1])[0].kernel)
        identity_length = functools.cache(lambda tone: crop.description_length(NO_BLUR, tone))

        def compression(proposal: Proposal) -> float:
            # With a tone curve, saturated lights converge too slowly for a short trial.
            tone = "linear" if proposal.origin == "streaks" else self.photograph.tones[0]
            return 1 - crop.description_length(proposal.kernel, tone) / identity_length(tone)

        candidates = [Candidate(each, evidence, compression(each)) for each, evidence in shortlist]
        return sorted(
            candidates, key=lambda candidate: (not candidate.is_acceptable, -candidate.score)
        )

    def beats_small_gaussians(self, candidate: Candidate) -> bool:
        """Return whether a kernel is conclusive, or compresses better than small Gaussians.

        Every photograph is slightly soft, so almost any compact kernel beats the identity.
        """
        if (
            candidate.has_clear_streaks
            or min(candidate.evidence, candidate.compression) > _CONCLUSIVE
        ):
            return True
        kernel, tone = candidate.proposal.kernel, self.photograph.tones[0]
        crop = self._crop(kernel)
        baseline = min(
            crop.description_length(outer([gaussian_taps(sigma, 4)] * 2), tone)
            for sigma in _BASELINE_SIGMAS
        )
        return crop.description_length(kernel, tone) < _BASELINE_RATIO * baseline

    def tone(self, kernel: Array) -> Tone:
        """Return the tone curve that gives this kernel the lowest description length."""
        first, *others = tones = self.photograph.tones
        if not others:
            return first
        crop = self._crop(kernel)
        return min(tones, key=lambda tone: crop.description_length(kernel, tone))

    def _crop(self, kernel: Array) -> "_Crop":
        """Take one channel, binned so that a blur like this one is a few pixels wide."""
        frame = self.photograph.frame
        max_binning = min(max(min(frame.shape[1:]) // 180, 1), 2 * self.photograph.binning)
        binning = min(max(math.ceil(spread(kernel) / 2), 1), max_binning)
        samples = filled(best_window(frame, _SIDE * binning))
        channel = samples[[samples.std(axis=(1, 2)).argmax()]]
        ceiling = 0.9 * float(channel.max()) if highlights(channel).any() else None
        return _Crop(binned(channel, binning, self.photograph.tones[0]), binning, ceiling)


@dataclass(frozen=True, eq=False)
class _Crop:
    """A crop for trial solves, as stored. Values from `ceiling` up are treated as clipped."""

    values: Array
    binning: int
    ceiling: float | None

    def description_length(self, kernel: Array, tone: Tone) -> float:
        """Deconvolve the crop, and return the cost per pixel of its gradients and residual.

        The residual's cost is logarithmic, for robustness: no one kernel fits every saturated
        light.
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

        unit, top = max(_QUANTISATION * contrast, 3 * noise), self.ceiling or np.inf
        residual = (np.minimum(self.values, top) - np.minimum(trial.blurred, top)) / unit
        x = np.minimum(trial.x[0], top / 0.9) / unit
        squared_gradients = np.diff(x, axis=0)[:, 1:] ** 2 + np.diff(x, axis=1)[1:] ** 2
        residual_costs = np.log1p(box_mean(residual**2, 5))[0, 1:, 1:]
        costs = residual_costs + _gradient_costs(squared_gradients, kernel)
        border = min(12, min(costs.shape) // 4)
        return float(costs[border:-border, border:-border].mean()) + 1e-9


def _gradient_costs(squared_gradients: Array, kernel: Array) -> Array:
    """Return the code length of squared gradients, at the precision that the blur allows.

    A scene whose gradients have variance γ has the signal-to-noise ratio t = γ·|H|²/|D|² at each
    frequency. Its negative log marginal likelihood is gradient²/γ + mean log(1 + t), which is least
    where gradient² = γ·mean(t / (1 + t)). Without the log term, the identity kernel would always
    win.
    """
    fourier = Fourier((max(64, *kernel.shape),) * 2, None)
    laplacian = fourier.laplacian_eigenvalues(-2) + fourier.laplacian_eigenvalues(-1)
    gain = (np.abs(fourier.response(kernel)) ** 2).ravel()[1:] / laplacian.ravel()[1:]
    variances = np.geomspace(1e-4, 1e7, 40)
    t = np.outer(variances, gain)
    wiener_gain = (t / (1 + t)).mean(axis=1)
    costs = wiener_gain + np.log1p(t).mean(axis=1)
    return np.asarray(
        np.interp(np.log(squared_gradients + 1e-12), np.log(variances * wiener_gain), costs)
    )
