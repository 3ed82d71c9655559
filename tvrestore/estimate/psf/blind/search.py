"""Find a PSF in a photograph: estimators propose, the judge chooses, and the winner is refitted."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tvrestore.errors import InputError
from tvrestore.estimate.psf.blind import proposals, pyramid
from tvrestore.estimate.psf.blind.patch import Patch, best_patch
from tvrestore.estimate.psf.blind.proposals import Estimator, Photograph, Proposal
from tvrestore.estimate.psf.blind.scoring import CERTAIN, NO_BLUR, Judge, Verdict
from tvrestore.estimate.psf.blind.support import is_flat, is_torn
from tvrestore.estimate.psf.blind.text import is_print
from tvrestore.estimate.psf.result import PsfEstimate
from tvrestore.estimate.survey import Survey
from tvrestore.forward import kernels
from tvrestore.forward.tone import Tone
from tvrestore.imageops.arrays import Array
from tvrestore.runtime.cancelling import checkpoint

_CLOSE = 0.75  # of the best merit
# The share of its evidence that a refit must keep. Marks are seen, and edges only inferred.
_AS_GOOD = {"edges": 0.9, "marks": 1.25}
_AS_BRIEF = 0.97  # of the saving
_FIRM = 0.3  # evidence from which even a night or a JPEG bears a close refit
_PAGE_SIDE = 400  # holds enough small print for its kernel
# The least mu per unit of contrast, which hides the kernel's error. Coupled colour charges far
# less for the same edge.
_GRAY_MU, _COLOUR_MU = 2.5e-3, 1.2e-2
# The doubt in the shake of a night. Its lamps would ring, and hide the error from the probe. A
# kernel that the picture bears out strongly needs none, and the fit would lose texture by it.
_EVIDENCES, _DOUBTS = (0.25, 0.45), (0.25, 0.0)
_TRACED_DOUBT = 0.08

_NO_DETAIL = "The image has too little detail to find a blur in, so none was removed."
_NO_BLUR = (
    "The image shows no sign of one blur, so none was removed. It may be sharp already, or its "
    "blur may vary across the frame: crop to the subject, or pick a streak with --psf at:X,Y."
)
_NO_DEFOCUS = "The image shows no sign of being out of focus, so no blur was removed."
_NO_STREAKS = (
    "The image shows no stars or streaks of light that share a shape, so no blur was removed. "
    "Pick one with --psf at:X,Y, or give --psf auto."
)
_DOUBTFUL = (
    "The kernel is doubtful: the picture bears it out only weakly, so look for ripples and doubled "
    "edges. If the blur varies across the frame, crop to the subject first."
)


def find_any(survey: Survey, size: int | None = None) -> PsfEstimate[Array]:
    """`auto`: whatever the blur is, within `size` pixels if that is given."""
    return _find(_photograph(survey, "auto", size), proposals.ESTIMATORS, _NO_BLUR)


def find_disk(survey: Survey) -> PsfEstimate[Array]:
    """`disk:auto`: a lens out of focus."""
    disk = partial(proposals.as_disk, insist=True)
    return _find(_photograph(survey, "disk:auto"), [disk], _NO_DEFOCUS)


def find_points(survey: Survey) -> PsfEstimate[Array]:
    """`points`: the shape that streaks of light share."""
    return _find(_photograph(survey, "points"), proposals.STREAKS, _NO_STREAKS)


def find_at(survey: Survey, x: int, y: int) -> PsfEstimate[Array]:
    """`at:X,Y`: the mark that the user picked. It is applied, whatever the judge makes of it."""
    photograph = _photograph(survey, f"at:{x},{y}")
    mark = proposals.by_mark(photograph, x, y)
    if photograph.stored is None:
        return PsfEstimate(mark.kernel, mark.sentence, True)
    judge = Judge(photograph, photograph.stored)
    mark = _traced(judge, mark)
    return _estimate(photograph, _refitted(judge, *judge.verdicts([mark], every=True)))


def _find(
    photograph: Photograph, estimators: Sequence[Estimator], failure: str
) -> PsfEstimate[Array]:
    """Return the best sound kernel, or no blur and the words for that `failure`."""
    if photograph.stored is None:
        return PsfEstimate(NO_BLUR.copy(), _NO_DETAIL, False)
    judge = Judge(photograph, photograph.stored)
    proposed = [_traced(judge, proposal) for proposal in _proposed(photograph, estimators)]
    sound = [verdict for verdict in judge.verdicts(proposed) if verdict.is_sound]
    # A shape is as good as it will get, but the best free kernel may yet overtake it.
    finalists = [verdict for verdict in sound if not verdict.proposal.is_free]
    free = next((verdict for verdict in sound if verdict.proposal.is_free), None)
    if free and free.merit > _CLOSE * sound[0].merit and sound[0].proposal.lead == 1:
        free = _refitted(judge, free)
    if free and _is_worth_its_freedom(judge, free, finalists):
        finalists.append(free)
    if not finalists:
        return PsfEstimate(NO_BLUR.copy(), failure, False)
    best = max(finalists, key=lambda verdict: verdict.merit)
    estimate = _estimate(photograph, best)
    if free and free.merit > best.merit and free.saving > best.saving:  # but it was not believed
        return replace(estimate, warning=_DOUBTFUL)
    return estimate


def _is_worth_its_freedom(judge: Judge, free: Verdict, shapes: list[Verdict]) -> bool:
    """Say whether a kernel explains more than softness would, be that slight or measured.

    Softness leaves no evidence, so under it a kernel that fits the scene could have the most.
    """
    soft = [shape for shape in shapes if shape.proposal.origin == "spectrum"]
    if any(free.saving <= _AS_BRIEF * shape.saving for shape in soft):
        return False
    return judge.beats_softness(free)


def _photograph(survey: Survey, name: str, size: int | None = None) -> Photograph:
    if len(survey.frame.shape) != 3:
        raise InputError(
            f"psf {name} needs a flat image, but this is a volume. Give a PSF file, or a sigma."
        )
    return Photograph(survey.cleaned_frame, _tones(survey), bool(survey.noise.jpeg_step), size)


def _tones(survey: Survey) -> tuple[Tone, ...]:
    """Return the tones that the frame may have, the likeliest first."""
    info, values = survey.info, survey.sample.values
    is_picture = len(values) in (1, 3) and np.nanmin(values) > -0.1 and np.nanmax(values) < 1.1
    if info.instrument or not is_picture:
        return ("linear",)
    stated = info.tone or ("srgb" if survey.noise.jpeg_step else "linear")
    return (stated, "srgb" if stated == "linear" else "linear")


def _proposed(photograph: Photograph, estimators: Sequence[Estimator]) -> list[Proposal]:
    """Gather the proposals that keep to the size that was asked for, and to the frame."""
    most = min(photograph.size or np.inf, min(photograph.frame.shape[1:]) // 2)
    gathered = []
    for estimator in estimators:
        checkpoint()
        if proposal := estimator(photograph):
            if proposal.origin == "edges":  # enlarging has added a faint fringe
                inner = kernels.cut(proposal.kernel[np.newaxis], [int(most - 1) // 2] * 2)
                proposal = replace(proposal, kernel=inner[0])
            gathered.append(proposal)
    return [proposal for proposal in gathered if 1 < max(proposal.kernel.shape) <= most]


def _traced(judge: Judge, proposal: Proposal) -> Proposal:
    """Find the kernel inside a burnt streak, which is thicker and flatter, from the scene."""
    photograph, outline = judge.photograph, proposal.kernel
    if not (proposal.origin == "marks" and photograph.is_night and is_flat(outline)):
        return proposal
    if patch := _patch_for(outline, photograph, "linear"):
        kernel = pyramid.refit(patch, outline, photograph.size, pyramid.WITHIN)
        if judge.evidence(kernel) > CERTAIN:
            return replace(proposal, kernel=kernel, is_traced=True)
    return proposal


def _refitted(judge: Judge, verdict: Verdict) -> Verdict:
    """Refit a sound, free kernel to the scene that it restores, unless that loses evidence."""
    proposal = verdict.proposal
    if not (proposal.is_free and verdict.is_sound):
        return verdict
    evidence, kernel = max(
        ((judge.evidence(kernel), kernel) for kernel in _refits(judge, verdict)),
        key=lambda pair: pair[0],
        default=(0.0, proposal.kernel),
    )
    if evidence < _AS_GOOD[proposal.origin] * verdict.evidence:
        return verdict
    return Verdict(replace(proposal, kernel=kernel), evidence, verdict.saving)


def _refits(judge: Judge, verdict: Verdict) -> Iterator[Array]:
    """Refit a kernel in each way that suits the photograph."""
    photograph, kernel = judge.photograph, verdict.proposal.kernel
    # In the light of a night, a few lit edges would have all the say.
    tone = "linear" if photograph.is_night else judge.tone(kernel)
    is_rough = (photograph.is_night or photograph.is_jpeg) and verdict.evidence < _FIRM
    if patch := _patch_for(kernel, photograph, tone):
        way = pyramid.CAUTIOUSLY if is_rough else pyramid.CLOSELY
        yield pyramid.refit(patch, kernel, photograph.size, way)
    if (page := best_patch(photograph.frame, _PAGE_SIDE, tone)) and is_print(page.gray):
        yield pyramid.refit(page, kernel, photograph.size, pyramid.BY_INK)


def _patch_for(kernel: Array, photograph: Photograph, tone: Tone) -> Patch | None:
    side = min(max(16 * max(kernel.shape), 512), 800 * photograph.binning)
    return best_patch(photograph.frame, side, tone)


def _estimate(photograph: Photograph, verdict: Verdict) -> PsfEstimate[Array]:
    assert photograph.stored
    mu = (_GRAY_MU if photograph.frame.shape[0] == 1 else _COLOUR_MU) * photograph.stored.contrast
    proposal = verdict.proposal
    warning = _DOUBTFUL if verdict.is_doubtful or is_torn(proposal.kernel) else None
    psf_error = _doubt(verdict) if proposal.is_free and photograph.is_night else 0.0
    return PsfEstimate(proposal.kernel, proposal.sentence, True, mu, psf_error, warning)


def _doubt(verdict: Verdict) -> float:
    if verdict.proposal.origin == "marks":
        return _TRACED_DOUBT if verdict.proposal.is_traced else _DOUBTS[0]
    return round(float(np.interp(verdict.evidence, _EVIDENCES, _DOUBTS)), 2)
