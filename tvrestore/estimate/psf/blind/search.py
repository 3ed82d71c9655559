"""Blind PSF estimation: run the estimators, score their kernels, and refine the best.

The constants are empirical.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import InputError
from tvrestore.estimate.psf.blind import proposals, pyramid
from tvrestore.estimate.psf.blind.patch import Patch, best_patch
from tvrestore.estimate.psf.blind.proposals import Estimator, Photograph, Proposal
from tvrestore.estimate.psf.blind.scoring import NO_BLUR, STRONG_EVIDENCE, Candidate, KernelScorer
from tvrestore.estimate.psf.blind.support import is_flat_topped, is_fragmented
from tvrestore.estimate.psf.blind.text import is_text
from tvrestore.estimate.psf.result import BlurKind, PsfEstimate
from tvrestore.estimate.survey import Survey
from tvrestore.forward import kernels
from tvrestore.forward.tone import Tone
from tvrestore.imageops.arrays import Array
from tvrestore.runtime.cancelling import checkpoint

_REFIT_FRACTION = 0.75  # fraction of the best score above which a nonparametric kernel is refined
# A refit is kept if it has this multiple of the evidence. Streaks show the kernel directly, so
# replacing them takes more.
_REFIT_EVIDENCE_RATIO = {"edges": 0.9, "streaks": 1.25}
# Fraction of a disk's or Gaussian's compression that a nonparametric kernel must exceed.
_MIN_COMPRESSION_RATIO = 0.97
# Above this evidence, refine on fine edges even in low-light or JPEG images.
_FINE_REFIT_EVIDENCE = 0.3
_TEXT_SIDE = 400  # pixels; holds enough small text to fit a kernel
# Minimum mu per unit of contrast, to suppress ringing from kernel error. Coupled colour TV
# penalises the same edge much less, so it needs more.
_GRAY_MU, _COLOUR_MU = 2.5e-3, 1.2e-2
# PSF error as a function of evidence, in images with saturated lights. They ring, which hides the
# error from the camera probe. With strong evidence it is zero, as it would cost texture.
_EVIDENCES, _PSF_ERRORS = (0.25, 0.45), (0.25, 0.0)
_DESATURATED_PSF_ERROR = 0.08  # for a kernel that was refitted inside clipped streaks


def find_any(survey: Survey, size: int | None = None) -> PsfEstimate[Array]:
    """`auto`: estimate a blur of any kind, within `size` pixels if that is given."""
    fallback = _no_kernel("none", Diagnostic("no_blur_found"))
    return _find(_photograph(survey, "auto", size), proposals.ESTIMATORS, fallback)


def find_disk(survey: Survey) -> PsfEstimate[Array]:
    """`disk:auto`: estimate a defocus disk."""
    disk = partial(proposals.as_disk, force=True)
    fallback = _no_kernel("unknown", Diagnostic("no_defocus_found"))
    return _find(_photograph(survey, "disk:auto"), [disk], fallback)


def find_points(survey: Survey) -> PsfEstimate[Array]:
    """`points`: estimate the common shape of the light streaks."""
    fallback = _no_kernel("unknown", Diagnostic("no_points_found"))
    return _find(_photograph(survey, "points"), proposals.STREAKS, fallback)


def find_at(survey: Survey, x: int, y: int) -> PsfEstimate[Array]:
    """`at:X,Y`: use the streak that the user picked, whatever its score."""
    photograph = _photograph(survey, f"at:{x},{y}")
    streak = proposals.by_picked_streak(photograph, x, y)
    if photograph.stored is None:
        return PsfEstimate(streak.kernel, streak.kind, streak.finding)
    scorer = KernelScorer(photograph, photograph.stored)
    streak = _desaturated(scorer, streak)
    return _estimate(photograph, _refitted(scorer, *scorer.candidates([streak], keep_all=True)))


def _no_kernel(kind: BlurKind, reason: Diagnostic) -> PsfEstimate[Array]:
    return PsfEstimate(NO_BLUR.copy(), kind, reason)


def _find(
    photograph: Photograph, estimators: Sequence[Estimator], fallback: PsfEstimate[Array]
) -> PsfEstimate[Array]:
    """Return the best acceptable kernel, or `fallback` if there is none."""
    if photograph.stored is None:
        return _no_kernel("unknown", Diagnostic("too_little_detail"))
    scorer = KernelScorer(photograph, photograph.stored)
    proposed = [_desaturated(scorer, proposal) for proposal in _proposed(photograph, estimators)]
    acceptable = [candidate for candidate in scorer.candidates(proposed) if candidate.is_acceptable]
    # Parametric kernels are final, but refinement may lift the best nonparametric one above them.
    finalists = [candidate for candidate in acceptable if not candidate.proposal.is_nonparametric]
    nonparametric = next(
        (candidate for candidate in acceptable if candidate.proposal.is_nonparametric), None
    )
    if (
        nonparametric
        and nonparametric.score > _REFIT_FRACTION * acceptable[0].score
        and acceptable[0].proposal.fit_ratio == 1
    ):
        nonparametric = _refitted(scorer, nonparametric)
    if nonparametric and _beats_parametric(scorer, nonparametric, finalists):
        finalists.append(nonparametric)
    if not finalists:
        return fallback
    best = max(finalists, key=lambda candidate: candidate.score)
    estimate = _estimate(photograph, best)
    if (
        nonparametric
        and nonparametric.score > best.score
        and nonparametric.compression > best.compression
    ):
        # A kernel that was rejected scored higher than the one that is applied.
        return replace(estimate, warning=Diagnostic("psf_uncertain"))
    return estimate


def _beats_parametric(
    scorer: KernelScorer, nonparametric: Candidate, parametric: list[Candidate]
) -> bool:
    """Return whether a nonparametric kernel explains more than a disk or a Gaussian does.

    Those have almost no subband evidence, so a kernel that overfits the scene could outscore them.
    """
    spectral = [other for other in parametric if other.proposal.origin == "spectrum"]
    if any(
        nonparametric.compression <= _MIN_COMPRESSION_RATIO * other.compression
        for other in spectral
    ):
        return False
    return scorer.beats_small_gaussians(nonparametric)


def _photograph(survey: Survey, name: str, size: int | None = None) -> Photograph:
    if len(survey.frame.shape) != 3:
        raise InputError(
            f"psf {name} needs a 2-D image, but this is a volume. Give a PSF file, or --sigma."
        )
    return Photograph(survey.cleaned_frame, _tones(survey), bool(survey.noise.jpeg_step), size)


def _tones(survey: Survey) -> tuple[Tone, ...]:
    """Return the frame's possible tone curves, the likeliest first."""
    info, values = survey.info, survey.sample.values
    is_picture = len(values) in (1, 3) and np.nanmin(values) > -0.1 and np.nanmax(values) < 1.1
    if info.instrument or not is_picture:
        return ("linear",)
    likeliest = info.tone or ("srgb" if survey.noise.jpeg_step else "linear")
    return (likeliest, "srgb" if likeliest == "linear" else "linear")


def _proposed(photograph: Photograph, estimators: Sequence[Estimator]) -> list[Proposal]:
    """Run the estimators, and keep the kernels that fit the size limit and half the frame."""
    max_size = min(photograph.size or np.inf, min(photograph.frame.shape[1:]) // 2)
    results = []
    for estimator in estimators:
        checkpoint()
        if proposal := estimator(photograph):
            if proposal.origin == "edges":  # crop the fringe left by upsampling
                inner = kernels.cut(proposal.kernel[np.newaxis], [int(max_size - 1) // 2] * 2)
                proposal = replace(proposal, kernel=inner[0])
            results.append(proposal)
    return [proposal for proposal in results if 1 < max(proposal.kernel.shape) <= max_size]


def _desaturated(scorer: KernelScorer, proposal: Proposal) -> Proposal:
    """Refit a kernel inside a clipped streak, which is thicker and flatter than the true PSF."""
    photograph, support = scorer.photograph, proposal.kernel
    if not (
        proposal.origin == "streaks" and photograph.has_saturated_lights and is_flat_topped(support)
    ):
        return proposal
    if patch := _patch_for(support, photograph, "linear"):
        kernel = pyramid.refit(patch, support, photograph.size, pyramid.REFIT_FIXED_SUPPORT)
        if scorer.evidence(kernel) > STRONG_EVIDENCE:
            return replace(proposal, kernel=kernel, is_desaturated=True)
    return proposal


def _refitted(scorer: KernelScorer, candidate: Candidate) -> Candidate:
    """Refine an acceptable nonparametric kernel at full resolution, if the evidence allows."""
    proposal = candidate.proposal
    if not (proposal.is_nonparametric and candidate.is_acceptable):
        return candidate
    evidence, kernel = max(
        ((scorer.evidence(kernel), kernel) for kernel in _refits(scorer, candidate)),
        key=lambda pair: pair[0],
        default=(0.0, proposal.kernel),
    )
    if evidence < _REFIT_EVIDENCE_RATIO[proposal.origin] * candidate.evidence:
        return candidate
    return Candidate(replace(proposal, kernel=kernel), evidence, candidate.compression)


def _refits(scorer: KernelScorer, candidate: Candidate) -> Iterator[Array]:
    """Yield the kernel refined by each schedule that suits the photograph."""
    photograph, kernel = scorer.photograph, candidate.proposal.kernel
    # Don't linearise a night scene, or a few bright edges would dominate the fit.
    tone = "linear" if photograph.has_saturated_lights else scorer.tone(kernel)
    has_poor_edges = photograph.has_saturated_lights or photograph.is_jpeg
    needs_robust = has_poor_edges and candidate.evidence < _FINE_REFIT_EVIDENCE
    if patch := _patch_for(kernel, photograph, tone):
        schedule = pyramid.REFIT_ROBUST if needs_robust else pyramid.REFIT_FINE
        yield pyramid.refit(patch, kernel, photograph.size, schedule)
    if (page := best_patch(photograph.frame, _TEXT_SIDE, tone)) and is_text(page.gray):
        yield pyramid.refit(page, kernel, photograph.size, pyramid.REFIT_TEXT)


def _patch_for(kernel: Array, photograph: Photograph, tone: Tone) -> Patch | None:
    side = min(max(16 * max(kernel.shape), 512), 800 * photograph.binning)
    return best_patch(photograph.frame, side, tone)


def _estimate(photograph: Photograph, candidate: Candidate) -> PsfEstimate[Array]:
    assert photograph.stored
    mu = (_GRAY_MU if photograph.frame.shape[0] == 1 else _COLOUR_MU) * photograph.stored.contrast
    proposal = candidate.proposal
    warning = (
        Diagnostic("psf_uncertain")
        if candidate.is_uncertain or is_fragmented(proposal.kernel)
        else None
    )
    psf_error = (
        _psf_error(candidate)
        if proposal.is_nonparametric and photograph.has_saturated_lights
        else 0.0
    )
    return PsfEstimate(proposal.kernel, proposal.kind, proposal.finding, mu, psf_error, warning)


def _psf_error(candidate: Candidate) -> float:
    if candidate.proposal.origin == "streaks":
        return _DESATURATED_PSF_ERROR if candidate.proposal.is_desaturated else _PSF_ERRORS[0]
    return round(float(np.interp(candidate.evidence, _EVIDENCES, _PSF_ERRORS)), 2)
