"""Scores a result by its case's kind, and gives the pictures that show it."""

import itertools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
from astropy.io import fits

from . import images, richardson_lucy
from .cases import Case
from .images import Array
from .photometry import StarFrame
from .scoring import aligned_psnr, counts_psnr

_STEPS_FOR_STARS = 12
_MOST_STEPS = 200


class Evaluation(NamedTuple):
    """Scores, under the names of a Row's fields, and pictures by the stems of their files."""

    scores: dict[str, Any]
    pictures: dict[str, Array]


def evaluate(case: Case, result: Any, folder: Path) -> Evaluation:
    """Score what `tvrestore.deblur` returned."""
    if case.kind != "stars" and not np.isfinite(result.image).all():  # FITS may have blank pixels
        raise ValueError("the result has samples that are not finite")
    kinds = {"picture": _picture, "stars": _stars, "stack": _stack, "linear": _linear}
    return kinds[case.kind](case, result, folder)


def _picture(case: Case, result: Any, folder: Path) -> Evaluation:
    """Score the result as it would be saved: clipped, and rounded to the input's depth."""
    stored = images.read(case.input)
    restored = images.quantize(np.reshape(result.image, stored.shape), stored.dtype)
    before, after = images.to_unit(stored), images.to_unit(restored)
    scores = {
        name: aligned_psnr(image, case.truth, case.protocol)
        for name, image in (("before", before), ("after", after), ("reference", case.published))
        if image is not None
    }
    truth = images.quantize(case.truth, stored.dtype)
    return Evaluation(scores, {"input": stored, "result": restored, "truth": truth})


def _stars(case: Case, result: Any, folder: Path) -> Evaluation:
    """Score under an asinh stretch, beside Richardson-Lucy above a smooth sky."""
    result.save(folder / "result.fits", depth="float")
    before, after = (fits.getdata(p).astype(float) for p in (case.input, folder / "result.fits"))
    is_blank = ~np.isfinite(before)
    before[is_blank] = after[is_blank] = np.nanmedian(before)
    if not np.isfinite(after).all():
        raise ValueError("the result has samples that are not finite")
    frame = StarFrame(before)
    kernel = case.true_blur.get("kernel", frame.gaussian_psf())
    steps = richardson_lucy.iterates(before, kernel, frame.sky - 3 * frame.noise)
    reference = next(itertools.islice(steps, _STEPS_FOR_STARS - 1, None))
    scores: dict[str, Any] = {
        "photometry": frame.measure(after, case.truth),
        "reference_photometry": frame.measure(reference, case.truth),
    }
    shown = {"input": before, "result": after, "reference": reference}
    pictures = {name: frame.stretch(image) for name, image in shown.items()}
    if case.truth is not None:
        truth = pictures["truth"] = frame.stretch(case.truth)
        for score, name in ("before", "input"), ("after", "result"), ("reference", "reference"):
            scores[score] = aligned_psnr(pictures[name], truth)
    return Evaluation(scores, pictures)


def _stack(case: Case, result: Any, folder: Path) -> Evaluation:
    """Score the whole volume, and show its maximum projection."""
    (before, after), truth, fit = _counts(case, result, folder), case.truth, case.arbitrary_units
    scores = {
        "before": counts_psnr(before, truth, fit=fit),
        "after": counts_psnr(after, truth, fit=fit),
    }
    if "kernel" in case.true_blur:
        scores["reference"] = _best_richardson_lucy(before, case.true_blur["kernel"], truth)
    stacks = {"input": before, "result": after, "truth": truth}
    views = {name: stack.max(axis=0) - stack.min() for name, stack in stacks.items()}
    return Evaluation(scores, {name: np.sqrt(x / (x.max() or 1)) for name, x in views.items()})


def _linear(case: Case, result: Any, folder: Path) -> Evaluation:
    """Score a colour image's counts, and the largest relative error of a channel's mean."""
    (before, after), truth = _counts(case, result, folder), case.truth
    scores = {
        "before": counts_psnr(before, truth),
        "after": counts_psnr(after, truth),
        "mean_error": float(np.abs(after.mean((0, 1)) / truth.mean((0, 1)) - 1).max()),
    }
    shown = {"input": before, "result": after, "truth": truth}
    return Evaluation(scores, {name: np.sqrt(x.clip(0) / truth.max()) for name, x in shown.items()})


def _counts(case: Case, result: Any, folder: Path) -> tuple[Array, Array]:
    """Return a TIFF input and its result in the file's counts, and store the result unclipped."""
    stored, after = tifffile.imread(case.input), np.asarray(result.image, float)
    if stored.dtype.kind == "u":
        after = after * np.iinfo(stored.dtype).max
    photometric = "rgb" if case.kind == "linear" else "minisblack"
    tifffile.imwrite(folder / "result.tif", np.float32(after), photometric=photometric)
    return stored.astype(float), after


def _best_richardson_lucy(counts: Array, kernel: Array, truth: Array) -> float:
    """Return the PSNR of Richardson-Lucy at the step after which it falls."""
    best = -np.inf
    for estimate in itertools.islice(richardson_lucy.iterates(counts, kernel), _MOST_STEPS):
        if (score := counts_psnr(estimate, truth)) < best:
            break
        best = score
    return best
