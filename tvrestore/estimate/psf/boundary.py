"""Choose the boundary condition by maximum likelihood, from the frame's edges.

Averaging along an edge gives profiles that are blurred in one dimension. Each is modelled as a
blurred random walk plus white noise. Every boundary condition then implies a covariance matrix for
the samples at the two ends, and the likeliest is chosen. The constants are empirical.
"""

from dataclasses import replace

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import Array, Source
from tvrestore.imageops.axes import at
from tvrestore.imageops.bands import factor_matrix
from tvrestore.imageops.fill import fill_missing

_NOISE_RATIOS = np.geomspace(1e-5, 1e2, 15)  # the noise's variance over that of the walk's steps
_MAX_DEPTH, _MAX_LENGTH = 64, 2**12  # samples read inwards from an edge, and along it
# Log-likelihood penalty per profile. A wrong boundary rings, but a needless open one is harmless.
_PENALTIES = {"open": 0.0, "zero": 0.25, "reflect": 0.3, "periodic": 0.25}
# Added to the count of profiles, so that chance doesn't decide in a small image.
_PRIOR_PROFILES = 10


def find_boundary(frame: Source, kernel: Array, *, jpeg: bool = False) -> str:
    """Return zero, reflect, periodic or open. A JPEG's smoothed edges look reflected."""
    penalties = _PENALTIES | ({"reflect": 0.7} if jpeg else {})
    likelihoods, count = dict.fromkeys(_PENALTIES, 0.0), _PRIOR_PROFILES
    for axis in range(1, kernel.ndim):
        taps = np.moveaxis(kernel, axis, 0).reshape(kernel.shape[axis], -1).sum(axis=1)
        depth = min(len(taps) + 6, _MAX_DEPTH, frame.shape[axis] // 2)
        if len(taps) > 1 and depth > 1:
            profiles = _profiles(frame, axis, depth, kernel)
            count += profiles.shape[1]
            for boundary in likelihoods:
                covariance = _covariance(taps / taps.sum(), frame.shape[axis], depth, boundary)
                likelihoods[boundary] += _log_likelihood(profiles, covariance)
    return max(
        likelihoods, key=lambda boundary: likelihoods[boundary] - penalties[boundary] * count
    )


def _profiles(frame: Source, axis: int, depth: int, kernel: Array) -> Array:
    """Return `depth` samples from either end of `axis`, one column for each segment of the edge."""
    side = round(_MAX_LENGTH ** (1 / (len(frame.shape) - 2)))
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
    # Inpainted separately, to preserve a dark border.
    lines = lines.reshape(-1, *lines.shape[2:])
    if np.isnan(lines).any():
        lines = fill_missing(lines, np.isnan(lines))
    profiles = lines.reshape(-1, 2 * depth, *lines.shape[1:]).mean(axis=0, dtype=float)
    for other, width in enumerate(np.delete(kernel.shape, [0, axis]), 1):
        profiles = _averaged(profiles, other, max(5 * width, 16))
    profiles = profiles.reshape(2 * depth, -1)
    halves = profiles.reshape(2, depth, -1)
    varied = np.ptp(halves, axis=1).max(axis=0) > 1e-6 * np.abs(profiles).max()
    return np.asarray(profiles[:, varied] / np.abs(profiles[:, varied]).max(axis=0))


def _averaged(x: Array, axis: int, segment: int) -> Array:
    """Return Hann-weighted sums over half-overlapping segments of `axis`."""
    if segment >= x.shape[axis]:
        return np.asarray(x.sum(axis=axis, keepdims=True))
    windows = np.lib.stride_tricks.sliding_window_view(x, segment, axis)
    starts = at(axis - windows.ndim, slice(None, None, segment // 2))
    return np.asarray(windows[starts] @ np.hanning(segment))


def _covariance(taps: Array, size: int, depth: int, boundary: str) -> Array:
    """Return the covariance of a blurred walk's first and last `depth` samples."""
    r = len(taps) // 2
    length = min(size, 2 * (depth + r))  # a longer line only has more between its ends
    if boundary == "open":
        blur = factor_matrix(taps, length + 2 * r, "zero")[r:-r]
    else:
        blur = np.pad(factor_matrix(taps, length, boundary), [(0, 0), (r, r)])
    step_variances = np.ones(length + 2 * r)
    step_variances[0], step_variances[len(step_variances) // 2] = 1e4, 1 + size - length
    step_responses = np.cumsum(blur[np.r_[:depth, -depth:0], ::-1], axis=1)[:, ::-1]
    return np.asarray(step_responses * step_variances @ step_responses.T)


def _log_likelihood(profiles: Array, covariance: Array) -> float:
    """Return the total log-likelihood, maximised over each profile's scale and noise ratio."""
    values, vectors = np.linalg.eigh(covariance)
    variances = np.maximum(values, 0) + _NOISE_RATIOS[:, np.newaxis]
    scales = (1 / variances) @ (vectors.T @ profiles) ** 2
    deviance = len(values) * np.log(scales) + np.log(variances).sum(axis=1, keepdims=True)
    return float(-0.5 * deviance.min(axis=0).sum())


def choose_boundary(blur: BlurModel, survey: Survey) -> Estimate[BlurModel]:
    """Resolve `boundary: auto`."""
    if blur.boundary != "auto":
        return Estimate(blur)
    if not blur.is_local or not any(blur.radius):
        kind = "reflect" if blur.is_local else "zero"
        return Estimate(replace(blur, boundary=kind), {"boundary": kind})
    jpeg = survey.noise.jpeg_step is not None
    kind = find_boundary(survey.cleaned_frame, blur.psf_at(), jpeg=jpeg)
    finding = Diagnostic("boundary_estimated", boundary=kind)
    return Estimate(replace(blur, boundary=kind), {"boundary": kind}, (finding,))
