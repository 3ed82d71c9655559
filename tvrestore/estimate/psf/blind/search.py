"""Blind PSF estimation: the estimators propose kernels, and one score picks among them.

Subband evidence is cheap, and shortlists the proposals. The predicted quality of a trial
restoration then picks one, decides on its refit, and must show a gain for it to be applied.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import InputError
from tvrestore.estimate.appearance import SHARP_SPREAD
from tvrestore.estimate.psf.blind import proposals, pyramid
from tvrestore.estimate.psf.blind.evidence import Evidence
from tvrestore.estimate.psf.blind.patch import Patch, best_patch
from tvrestore.estimate.psf.blind.proposals import Estimator, Photograph, Proposal
from tvrestore.estimate.psf.blind.support import is_flat_topped
from tvrestore.estimate.psf.blind.text import is_text
from tvrestore.estimate.psf.result import PsfEstimate
from tvrestore.estimate.quality import Choices, QualityScorer
from tvrestore.estimate.selection import Prior, Selection
from tvrestore.estimate.survey import Survey
from tvrestore.forward import kernels
from tvrestore.forward.tone import Tone
from tvrestore.imageops.arrays import Array
from tvrestore.runtime.cancelling import checkpoint

# The constants are empirical, and were set on the scorecard.
# So many kernels of free shape are tried, if they have this fraction of the best evidence.
_SHORTLIST, _SHORTLIST_FRACTION = 3, 0.3
# A kernel's score is its predicted gain, plus these multiples of its predicted PSNR and of its
# evidence, plus so many decibels for a line, a disk or a Gaussian, which cannot fit the scene.
_PER_PSNR, _PER_EVIDENCE, _PARAMETRIC = 0.5, 12.0, 0.6
_MAX_LEAD = 3.0  # decibels of predicted PSNR that count, against the kernel with the most evidence
_REFITTED = 0.4  # for a well supported refit, which has shed the scene's own softness
_MIN_GAIN = 0.15  # decibels, for a kernel to be applied
# Its gain and weighted evidence must reach the first, and the second to be applied without a
# warning, or to a picture that seems sharp.
_MIN_CONFIDENCE, _FIRM_CONFIDENCE = 1.1, 2.2
_CHANCE_EVIDENCE = 0.05  # which a sharp photograph gives a kernel only if it repeats itself
_REFIT_EVIDENCE = 0.1  # the least with which a refit replaces a streak
_TEXT_SIDE = 400  # pixels; holds enough small text to fit a kernel
# The first trials allow for an inexact kernel, by this PSF error and this μ per unit of contrast.
_FIRST_PSF_ERROR, _FIRST_WEIGHT = 0.08, 3e-3
_LIGHTS_FACTOR = 2.0  # on that μ, as saturated lights ring far
# From this evidence a kernel is expected to have no error, and the prior has these penalties.
_EXACT_EVIDENCE, _EXACT_PENALTIES = 0.35, (0.25, 2.0)


def find_any(survey: Survey, size: int | None = None) -> PsfEstimate[Array]:
    """`auto`: estimate a blur of any kind, within `size` pixels if that is given."""
    search = _Search(survey, "auto", size)
    return search.find(proposals.ESTIMATORS, Diagnostic("blur_unknown"))


def find_disk(survey: Survey) -> PsfEstimate[Array]:
    """`disk:auto`: estimate a defocus disk."""
    disk = partial(proposals.as_disk, force=True)
    return _Search(survey, "disk:auto").find([disk], Diagnostic("no_defocus_found"))


def find_points(survey: Survey) -> PsfEstimate[Array]:
    """`points`: estimate the common shape of the light streaks."""
    return _Search(survey, "points").find(proposals.STREAKS, Diagnostic("no_points_found"))


def find_at(survey: Survey, x: int, y: int) -> PsfEstimate[Array]:
    """`at:X,Y`: use the streak that the user picked, whatever its score."""
    search = _Search(survey, f"at:{x},{y}")
    streak = proposals.by_picked_streak(search.photograph, x, y)
    if search.photograph.stored is None:
        return PsfEstimate(streak.kernel, streak.kind, streak.finding)
    return search.best_of(search.shortlist([streak]))


class _Search:
    """The search of one frame."""

    def __init__(self, survey: Survey, name: str, size: int | None = None) -> None:
        if len(survey.frame.shape) != 3:
            raise InputError(
                f"psf {name} needs a 2-D image, but this is a volume. Give a PSF file, or --sigma."
            )
        self.survey = survey
        is_jpeg = bool(survey.noise.jpeg_step)
        self.photograph = Photograph(survey.cleaned_frame, survey.tones, is_jpeg, size)

    def find(self, estimators: Sequence[Estimator], failure: Diagnostic) -> PsfEstimate[Array]:
        """Return the best kernel if it gains anything, and otherwise none."""
        if self.photograph.stored is None:
            return PsfEstimate(np.ones((1, 1)), "unknown", Diagnostic("too_little_detail"))
        shortlist = self.shortlist(self._proposed(estimators))
        estimate = self.best_of(shortlist) if shortlist else None
        has_streaks = any(
            p.origin == "streaks" and p.evidence > _CHANCE_EVIDENCE for p in shortlist
        )
        if estimate and estimate.confidence > self._confidence_needed(estimate.value, has_streaks):
            return estimate
        if self.survey.looks_sharp and not (has_streaks and self.photograph.has_saturated_lights):
            return PsfEstimate(np.ones((1, 1)), "none", Diagnostic("blur_none"))
        return PsfEstimate(np.ones((1, 1)), "unknown", failure)

    def _confidence_needed(self, kernel: Array, has_streaks: bool) -> float:
        """Return the confidence from which `kernel` is applied."""
        if not self.survey.looks_sharp:
            return _MIN_CONFIDENCE
        if kernels.spread(kernel) < SHARP_SPREAD:  # the softness of any lens, which is no blur
            return np.inf
        # A doubled scene and streaks of light look sharp too, but their kernel has evidence.
        is_supported = has_streaks or self._evidence_for(kernel) > _CHANCE_EVIDENCE
        return _MIN_CONFIDENCE if is_supported else _FIRM_CONFIDENCE

    def best_of(self, shortlist: list[Proposal]) -> PsfEstimate[Array]:
        """Pick a kernel, refit it, and choose the settings that suit it."""
        scorer = QualityScorer.of(self.survey, shortlist[0].kernel, self.survey.appearance.noise)
        floor = _FIRST_WEIGHT * float(np.nanstd(np.concatenate(scorer.crops, axis=1)))
        floor *= _LIGHTS_FACTOR if self.photograph.has_saturated_lights else 1
        weight = max(scorer.nominal_weight(shortlist[0].kernel, scorer.noise), floor)
        prior = Prior(Choices(self.survey.tones[0], _FIRST_PSF_ERROR, weight))

        reference = scorer(shortlist[0].kernel, prior.choices).psnr

        def score(trial: tuple[Proposal, Choices]) -> float:
            proposal, choices = trial
            psnr, gain, _ = scorer(proposal.kernel, choices)
            bonus = (0 if proposal.is_nonparametric else _PARAMETRIC) - prior.penalty(choices)
            bonus += _REFITTED * (proposal not in shortlist and proposal.evidence > _EXACT_EVIDENCE)
            # Beside a narrow kernel's result, the critic cannot see how wide the blur is.
            lead = min(max(psnr - reference, -_MAX_LEAD), _MAX_LEAD)
            return gain + _PER_PSNR * lead + _PER_EVIDENCE * proposal.evidence + bonus

        best, choices = max(((proposal, prior.choices) for proposal in shortlist), key=score)
        if kernels.spread(best.kernel) < kernels.spread(shortlist[0].kernel) / 2:
            scorer = QualityScorer.of(self.survey, best.kernel, scorer.noise)  # smaller crops
            reference = scorer(best.kernel, prior.choices).psnr
        free = {"mu", "tone"} if self.survey.tones[1:] else {"mu"}
        choices = Selection(scorer, best.kernel, prior).best(choices, free)
        # A refit may lift the best kernel of free shape above a line or a disk. A kernel that was
        # fitted to stored values favours no tone curve, so the expected one gets a refit too.
        trials = [(best, choices)]
        unfitted = [
            p for p in shortlist if p.is_nonparametric and p.evidence > _CHANCE_EVIDENCE / 2
        ]
        if unfitted:
            start = best if best in unfitted else unfitted[0]
            tones = (
                [choices.tone]
                if self.photograph.has_saturated_lights
                else [choices.tone, prior.choices.tone]
            )
            for tone in dict.fromkeys(tones):
                trials += [
                    (refit, choices._replace(tone=tone)) for refit in self._refits(start, tone)
                ]
        best, choices = max(trials, key=score)
        if best.evidence > _EXACT_EVIDENCE and best.origin != "streaks":  # which clipping flattens
            choices = choices._replace(psf_error=0.0)
            prior = Prior(prior.choices._replace(psf_error=0.0), *_EXACT_PENALTIES)
            choices = choices._replace(mu=prior.choices.mu)
        selection = Selection(scorer, best.kernel, prior)
        choices = selection.best(choices, {"mu", "psf_error"})
        gain = selection.quality(choices).gain
        confidence = gain + _PER_EVIDENCE * best.evidence if gain > _MIN_GAIN else 0.0
        warning = Diagnostic("psf_uncertain") if confidence < _FIRM_CONFIDENCE else None
        return PsfEstimate(best.kernel, best.kind, best.finding, choices, confidence, warning)

    def _proposed(self, estimators: Sequence[Estimator]) -> list[Proposal]:
        """Run the estimators, and keep the kernels that fit the size limit and half the frame."""
        photograph, results = self.photograph, []
        max_size = min(photograph.size or np.inf, min(photograph.frame.shape[1:]) // 2)
        for estimator in estimators:
            checkpoint()
            if proposal := estimator(photograph):
                if proposal.origin == "edges":  # crop the fringe left by upsampling
                    inner = kernels.cut(proposal.kernel[np.newaxis], [int(max_size - 1) // 2] * 2)
                    proposal = replace(proposal, kernel=inner[0])
                results.append(proposal)
        return [proposal for proposal in results if 1 < max(proposal.kernel.shape) <= max_size]

    def shortlist(self, proposed: list[Proposal]) -> list[Proposal]:
        """Return those with the most evidence first, and disks and Gaussians, which have little."""
        ranked = sorted(map(self._desaturated, proposed), key=lambda proposal: -proposal.evidence)
        cutoff = _SHORTLIST_FRACTION * max((proposal.evidence for proposal in ranked), default=0)
        free = [proposal for proposal in ranked if proposal.is_nonparametric][:_SHORTLIST]
        return [
            proposal
            for proposal in ranked
            if proposal.origin == "spectrum"
            or (proposal.evidence >= cutoff and (proposal in free or not proposal.is_nonparametric))
        ]

    @cached_property
    def _evidence(self) -> Evidence:
        assert self.photograph.stored
        return Evidence(self.photograph.stored.gray, self.photograph.stored.highlights)

    def _evidence_for(self, kernel: Array) -> float:
        checkpoint()
        return self._evidence.of(kernels.rescaled(kernel, 1 / self.photograph.binning))

    def _with_kernel(self, proposal: Proposal, kernel: Array) -> Proposal:
        return replace(proposal, kernel=kernel, evidence=self._evidence_for(kernel))

    def _desaturated(self, proposal: Proposal) -> Proposal:
        """Add the evidence. A clipped streak is thicker than its kernel, so refit inside it."""
        photograph, kernel = self.photograph, proposal.kernel
        is_clipped = proposal.origin == "streaks" and photograph.has_saturated_lights
        if is_clipped and is_flat_topped(kernel) and (patch := self._patch_for(kernel, "linear")):
            inside = pyramid.refit(patch, kernel, photograph.size, pyramid.REFIT_FIXED_SUPPORT)
            if (refit := self._with_kernel(proposal, inside)).evidence > _CHANCE_EVIDENCE:
                return refit
        return self._with_kernel(proposal, kernel)

    def _refits(self, proposal: Proposal, tone: Tone) -> Iterator[Proposal]:
        """Yield the kernel refitted at full size, by each schedule that suits the photograph."""
        photograph, kernel = self.photograph, proposal.kernel
        # Don't linearise a night scene, or a few bright edges would dominate the fit.
        tone = "linear" if photograph.has_saturated_lights else tone
        fits = []
        if patch := self._patch_for(kernel, tone):
            fits.append((patch, pyramid.REFIT_FINE))
            if photograph.has_saturated_lights or photograph.is_jpeg:
                fits.append((patch, pyramid.REFIT_ROBUST))
        if (page := best_patch(photograph.frame, _TEXT_SIDE, tone)) and is_text(page.gray):
            fits.append((page, pyramid.REFIT_TEXT))
        for patch, schedule in fits:
            refit = self._with_kernel(
                proposal, pyramid.refit(patch, kernel, photograph.size, schedule)
            )
            # Streaks show the kernel directly, so a refit must add to their evidence.
            if proposal.origin != "streaks" or refit.evidence > max(
                proposal.evidence, _REFIT_EVIDENCE
            ):
                yield refit

    def _patch_for(self, kernel: Array, tone: Tone) -> Patch | None:
        side = min(max(16 * max(kernel.shape), 512), 800 * self.photograph.binning)
        return best_patch(self.photograph.frame, side, tone)
