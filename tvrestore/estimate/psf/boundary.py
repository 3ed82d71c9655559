"""Tell from the frame's edges which boundary a blur had.

Averaged along an edge, the lines that cross it are blurred in one dimension. Take the scene on each
as a random walk, plus white noise. Every boundary then predicts a small covariance matrix for the
samples at the two ends, and the one under which they are likeliest wins.
"""

from dataclasses import replace

import numpy as np

from tvrestore.estimate.result import Estimate
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import Array, Source
from tvrestore.imageops.axes import at
from tvrestore.imageops.bands import factor_matrix
from tvrestore.imageops.fill import fill_missing

_BOUNDARIES = {
    "open": "The scene goes on past the frame, so the boundary is open.",
    "zero": "The rim is darkened, as the zero boundary leaves it.",
    "reflect": "The edges agree with a blur that reflects at the frame.",
    "periodic": "Opposite edges run into each other, so the boundary is periodic.",
}

_NOISE_RATIOS = np.geomspace(1e-5, 1e2, 15)  # the noise's variance over that of the walk's steps
_DEEPEST, _LONGEST = 64, 2**12  # samples read inwards from an edge, and along it
# The evidence that each needs, per line: a wrong one rings, but a needless open one is harmless.
_DOUBT = {"open": 0.0, "zero": 0.25, "reflect": 0.3, "periodic": 0.25}
_PRIOR_LINES = 10  # a small image has so few that chance would decide


def find_boundary(frame: Source, kernel: Array, *, jpeg: bool = False) -> str:
    """Return zero, reflect, periodic or open. A JPEG's smoothed edges look reflected."""
    doubt = _DOUBT | ({"reflect": 0.7} if jpeg else {})
    evidence, lines = dict.fromkeys(_DOUBT, 0.0), _PRIOR_LINES
    for axis in range(1, kernel.ndim):
        taps = np.moveaxis(kernel, axis, 0).reshape(kernel.shape[axis], -1).sum(axis=1)
        depth = min(len(taps) + 6, _DEEPEST, frame.shape[axis] // 2)
        if len(taps) > 1 and depth > 1:
            profiles = _profiles(frame, axis, depth, kernel)
            lines += profiles.shape[1]
            for boundary in evidence:
                covariance = _covariance(taps / taps.sum(), frame.shape[axis], depth, boundary)
                evidence[boundary] += _log_likelihood(profiles, covariance)
    return max(evidence, key=lambda boundary: evidence[boundary] - doubt[boundary] * lines)


def _profiles(frame: Source, axis: int, depth: int, kernel: Array) -> Array:
    """Return `depth` samples from either end of `axis`, one column for each stretch of the edge."""
    side = round(_LONGEST ** (1 / (len(frame.shape) - 2)))
    margins = (max(size - side, 0) // 2 for size in frame.shape[1:])
    window = [
        slice(None),
        *(slice(m, n - m) for m, n in zip(margins, frame.shape[1:], strict=True)),
    ]
    ends = []
    for end in (slice(0, depth), slice(frame.shape[axis] - depth, frame.shape[axis])):
        window[axis] = end
        ends.append(frame[tuple(window)])
    lines = np.moveaxis(np.concatenate(ends, axis), axis, 1)
    lines = lines.reshape(-1, *lines.shape[2:])  # each is filled by itself, to keep a dark rim
    if np.isnan(lines).any():
        lines = fill_missing(lines, np.isnan(lines))
    profiles = lines.reshape(-1, 2 * depth, *lines.shape[1:]).mean(axis=0, dtype=float)
    for other, width in enumerate(np.delete(kernel.shape, [0, axis]), 1):
        profiles = _averaged(profiles, other, max(5 * width, 16))
    profiles = profiles.reshape(2 * depth, -1)
    halves = profiles.reshape(2, depth, -1)
    varied = np.ptp(halves, axis=1).max(axis=0) > 1e-6 * np.abs(profiles).max()
    return np.asarray(profiles[:, varied] / np.abs(profiles[:, varied]).max(axis=0))


def _averaged(x: Array, axis: int, stretch: int) -> Array:
    """Return weighted sums over half-overlapping stretches of `axis`."""
    if stretch >= x.shape[axis]:
        return np.asarray(x.sum(axis=axis, keepdims=True))
    windows = np.lib.stride_tricks.sliding_window_view(x, stretch, axis)
    starts = at(axis - windows.ndim, slice(None, None, stretch // 2))
    return np.asarray(windows[starts] @ np.hanning(stretch))


def _covariance(taps: Array, size: int, depth: int, boundary: str) -> Array:
    """Return the covariance of a blurred walk's first and last `depth` samples."""
    r = len(taps) // 2
    length = min(size, 2 * (depth + r))  # a longer line only has more between its ends
    if boundary == "open":
        blur = factor_matrix(taps, length + 2 * r, "zero")[r:-r]
    else:
        blur = np.pad(factor_matrix(taps, length, boundary), [(0, 0), (r, r)])
    steps = np.ones(length + 2 * r)
    steps[0], steps[len(steps) // 2] = 1e4, 1 + size - length
    effects = np.cumsum(blur[np.r_[:depth, -depth:0], ::-1], axis=1)[:, ::-1]
    return np.asarray(effects * steps @ effects.T)


def _log_likelihood(profiles: Array, covariance: Array) -> float:
    """Sum over the profiles, each at the scale and the noise ratio that suit it best."""
    values, vectors = np.linalg.eigh(covariance)
    variances = np.maximum(values, 0) + _NOISE_RATIOS[:, np.newaxis]
    scales = (1 / variances) @ (vectors.T @ profiles) ** 2
    deviance = len(values) * np.log(scales) + np.log(variances).sum(axis=1, keepdims=True)
    return float(-0.5 * deviance.min(axis=0).sum())


def choose_boundary(blur: BlurModel, survey: Survey) -> Estimate[BlurModel]:
    """Settle the boundary."""
    if blur.boundary != "auto":
        return Estimate(blur)
    if not blur.is_local or not any(blur.radius):
        kind = "reflect" if blur.is_local else "zero"
        return Estimate(replace(blur, boundary=kind), {"boundary": kind})
    jpeg = survey.noise.jpeg_step is not None
    kind = find_boundary(survey.cleaned_frame, blur.psf_at(), jpeg=jpeg)
    return Estimate(replace(blur, boundary=kind), {"boundary": kind}, (_BOUNDARIES[kind],))
