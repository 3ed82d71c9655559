"""Generalised cross-validation (Golub, Heath and Wahba, 1979), resolved by spatial frequency.

With residual r over n samples, the GCV score is ‖r‖² / (n − trace J)², where J is the Jacobian of
the map from B to H(X). The trace comes from Hutchinson's estimator with one ±1 probe, and J is
applied to the probe by a finite difference of two solves.
"""

import math

import numpy as np

from tvrestore.estimate.trials import Trials
from tvrestore.imageops.arrays import Array, known
from tvrestore.imageops.axes import along, multiply_along
from tvrestore.imageops.bases import Cosine
from tvrestore.solver.problem import Model

_RING_WIDTH, _RINGS = 0.05, 14  # rings of radial frequency: width in cycles per pixel, and number
_HIGHEST_RINGS = slice(10, None)  # from 0.5 cycles per pixel: the spectrum's corners
_IRLS_ITERATIONS = 36  # fixed, so that both solves go through the same stages; empirical


class CrossValidation:
    """The residual's energy and degrees of freedom, n − trace J, per frequency ring."""

    def __init__(self, trials: Trials, model: Model) -> None:
        b = trials.values
        trial = trials.solve(model, _IRLS_ITERATIONS if model.camera.gain else None)
        # Clipped samples carry no noise, so exclude them.
        unclipped = (b > np.nanmin(b)) & (b < np.nanmax(b))
        counted = unclipped if 10 * unclipped.sum() > known(b).size else ~np.isnan(b)
        camera = model.camera
        above = np.maximum(b - trial.residual - (camera.background or 0), 0)
        # Each sample's σ, relative to that at the background.
        noise = np.sqrt(1 + above * (camera.gain and camera.gain / camera.noise**2))
        residual = np.where(counted, trial.residual / noise, 0)

        # Gray that is stored as colour has the same noise in every channel.
        is_gray = not np.any(np.ptp(b, axis=0) > 0)
        probe = counted * np.random.default_rng(0).choice(
            [-1.0, 1.0], b[0].shape if is_gray else b.shape
        )
        epsilon = noise * max(
            0.3 * residual[counted].std(),
            2e-4 * np.ptp(known(camera.stabilize_variance(b))) or 2e-4 * trials.span,
        )
        perturbed = trials.on(b + epsilon * probe).solve(model, trial.iterations)
        response = np.where(counted, (perturbed.residual - trial.residual) / epsilon, 0)

        self._axes = model.coupling
        residual, probe, response = map(self._coefficients, (residual, probe, response))
        self._energy = _by_ring(residual**2)
        self._count = _by_ring(probe**2)
        self._dof = _by_ring(probe * response)
        self.graininess = _graininess(camera.stabilize_variance(trial.x))

    def score(self, below: float = 1.0) -> float:
        """Return the log GCV score of the frequencies `below` this one. Lower is better."""
        rings = slice(max(round(below / _RING_WIDTH), 2))
        energy, dof = self._energy[:, rings].sum(), self._dof[:, rings].sum()
        return math.log(energy / dof**2) if min(energy, dof) > 0 else math.inf

    def deviation(self) -> float:
        """Return the noise's standard deviation."""
        return math.sqrt(self._energy.sum() / max(self._dof.sum(), 1))

    def high_frequency_ratio(self) -> float:
        """Return the noise's σ at the highest frequencies over its overall σ."""
        energy, dof = (part[:, _HIGHEST_RINGS].sum() for part in (self._energy, self._dof))
        return math.sqrt(energy / max(dof, 1)) / (self.deviation() or 1)

    def is_white(self) -> bool:
        """Return whether luminance and chrominance noise both extend to the highest frequencies."""
        energy, dof = self._energy[:, 1:], self._dof[:, 1:]
        is_reliable = dof > np.maximum(60, 0.02 * self._count[:, 1:])
        peak_variance = np.where(is_reliable, energy / np.maximum(dof, 1), 0).max(axis=1)
        energy, dof = (part[:, _HIGHEST_RINGS].sum(axis=1) for part in (self._energy, self._dof))
        return bool(np.all((peak_variance * dof <= 3 * energy) | (dof < 60)))

    def _coefficients(self, x: Array) -> Array:
        if self._axes is not None and len(x) == 3:
            x = multiply_along(self._axes / np.linalg.norm(self._axes, axis=1)[:, None], x, -x.ndim)
        return Cosine(x.shape[1:], None).analyse(x)


def _graininess(x: Array) -> float:
    """Return the gradient power at high over low frequencies: below 1 in most scenes."""
    power = _by_ring(Cosine(x.shape[1:], None).analyse(x) ** 2).sum(axis=0)
    power *= (np.arange(_RINGS) + 0.5) ** 2 / _by_ring(np.ones_like(x)).sum(axis=0).clip(1)
    return float(power[5:].max() / power[1:4].max()) if power[1:4].any() else 0.0


def _by_ring(coefficients: Array) -> Array:
    """Sum over rings of radial frequency. RGB gives two rows: luminance and chrominance."""
    cycles = (
        along(np.arange(n) / (2 * n), axis) for axis, n in enumerate(coefficients.shape[-2:], -2)
    )
    rings = np.minimum(np.hypot(*cycles) / _RING_WIDTH, _RINGS - 1).astype(int).ravel()
    groups = np.split(coefficients, [1] if len(coefficients) == 3 else [])
    planes = (group.reshape(-1, rings.size).sum(axis=0) for group in groups)
    return np.array([np.bincount(rings, plane, _RINGS) for plane in planes])
