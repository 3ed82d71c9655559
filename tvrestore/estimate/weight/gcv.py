"""Generalized cross-validation (GCV), frequency by frequency.

With residual r over n samples, GCV scores a weight by ‖r‖² / (n − trace)², where the trace is that
of the map from B to H(X). One random probe measures it: nudge B, and see how far H(X) follows.
"""

import math

import numpy as np

from tvrestore.estimate.trials import Trials
from tvrestore.imageops.arrays import Array, known
from tvrestore.imageops.axes import along, multiply_along
from tvrestore.imageops.bases import Cosine
from tvrestore.solver.problem import Model

_RING, _RINGS = 0.05, 14  # cycles per pixel
_CORNERS = slice(10, None)
_UNEVEN_ITERATIONS = 36  # fixed, so that the nudged solve goes through the same stages


class Validation:
    """For one model: the residual's energy and its degrees of freedom, n − trace, in each ring."""

    def __init__(self, trials: Trials, model: Model) -> None:
        b, trial = (
            trials.values,
            trials.solve(model, _UNEVEN_ITERATIONS if model.camera.gain else None),
        )
        # A clipped sample has no noise left to judge by.
        unclipped = (b > np.nanmin(b)) & (b < np.nanmax(b))
        counted = unclipped if 10 * unclipped.sum() > known(b).size else ~np.isnan(b)
        camera = model.camera
        above = np.maximum(b - trial.residual - (camera.background or 0), 0)
        noise = np.sqrt(
            1 + above * (camera.gain and camera.gain / camera.noise**2)
        )  # its size, up to a factor
        residual = np.where(counted, trial.residual / noise, 0)

        # Gray that is stored as colour has the same noise in every channel.
        is_gray = not np.any(np.ptp(b, axis=0) > 0)
        probe = counted * np.random.default_rng(0).choice(
            [-1.0, 1.0], b[0].shape if is_gray else b.shape
        )
        size = noise * max(
            0.3 * residual[counted].std(),
            2e-4 * np.ptp(known(camera.stabilize_variance(b))) or 2e-4 * trials.span,
        )
        nudged = trials.on(b + size * probe).solve(model, trial.iterations)
        unfollowed = np.where(counted, (nudged.residual - trial.residual) / size, 0)

        self._axes = model.coupling
        residual, probe, unfollowed = map(self._coefficients, (residual, probe, unfollowed))
        self._energy = _by_ring(residual**2)
        self._count = _by_ring(probe**2)
        self._freedom = _by_ring(probe * unfollowed)
        self.graininess = _graininess(camera.stabilize_variance(trial.x))

    def score(self, below: float = 1.0) -> float:
        """Return the logarithm of the GCV score of frequencies `below` this: lower is better."""
        rings = slice(max(round(below / _RING), 2))
        energy, freedom = self._energy[:, rings].sum(), self._freedom[:, rings].sum()
        return math.log(energy / freedom**2) if min(energy, freedom) > 0 else math.inf

    def deviation(self) -> float:
        """Return the noise's standard deviation."""
        return math.sqrt(self._energy.sum() / max(self._freedom.sum(), 1))

    def finest_share(self) -> float:
        """Return the noise's deviation at the highest frequencies over that at all."""
        energy, freedom = (part[:, _CORNERS].sum() for part in (self._energy, self._freedom))
        return math.sqrt(energy / max(freedom, 1)) / (self.deviation() or 1)

    def is_white(self) -> bool:
        """Say whether the noise, in luminance and in colour, reaches the highest frequencies."""
        energy, freedom = self._energy[:, 1:], self._freedom[:, 1:]
        telling = freedom > np.maximum(60, 0.02 * self._count[:, 1:])
        loudest = np.where(telling, energy / np.maximum(freedom, 1), 0).max(axis=1)
        energy, freedom = (part[:, _CORNERS].sum(axis=1) for part in (self._energy, self._freedom))
        return bool(np.all((loudest * freedom <= 3 * energy) | (freedom < 60)))

    def _coefficients(self, x: Array) -> Array:
        if self._axes is not None and len(x) == 3:
            x = multiply_along(self._axes / np.linalg.norm(self._axes, axis=1)[:, None], x, -x.ndim)
        return Cosine(x.shape[1:], None).analyse(x)


def _graininess(x: Array) -> float:
    """Return the power of the finest slopes over that of coarse ones: below 1 in most scenes."""
    power = _by_ring(Cosine(x.shape[1:], None).analyse(x) ** 2).sum(axis=0)
    power *= (np.arange(_RINGS) + 0.5) ** 2 / _by_ring(np.ones_like(x)).sum(axis=0).clip(1)
    return float(power[5:].max() / power[1:4].max()) if power[1:4].any() else 0.0


def _by_ring(coefficients: Array) -> Array:
    """Sum over rings of frequency in the plane: a row for RGB's luminance, and one for the rest."""
    cycles = (
        along(np.arange(n) / (2 * n), axis) for axis, n in enumerate(coefficients.shape[-2:], -2)
    )
    rings = np.minimum(np.hypot(*cycles) / _RING, _RINGS - 1).astype(int).ravel()
    groups = np.split(coefficients, [1] if len(coefficients) == 3 else [])
    planes = (group.reshape(-1, rings.size).sum(axis=0) for group in groups)
    return np.array([np.bincount(rings, plane, _RINGS) for plane in planes])
