"""Unrolled half-quadratic splitting: passes that alternate a data step with a learned denoiser.

    X ← denoise(X + (HᵀH + damping·I)⁻¹·Hᵀ(weights·(B − H(X))))

H acts on linear light. The network takes X and the residual in variance-stabilised values. It was
trained end to end through these passes, by `training/train.py`.
"""

from dataclasses import dataclass, replace

import numpy as np

from tvrestore.forward.blur import BlurModel
from tvrestore.forward.camera import CameraModel
from tvrestore.imageops.arrays import Array, Window, is_rgb
from tvrestore.imageops.axes import multiply_along
from tvrestore.imageops.bases import Fourier, fast_size
from tvrestore.imageops.filters import box_mean
from tvrestore.learned.network import pretrained
from tvrestore.runtime.cancelling import checkpoint
from tvrestore.solver.problem import Solution
from tvrestore.solver.terms import Fit

# The network's errors differ from TV's, so a blend is safer than either, and keeps some grain.
# TV does best at low noise, so its fraction is interpolated between two noise levels. Empirical.
_BLEND_NOISE_LEVELS, _TV_FRACTIONS = (0.007, 0.018), (0.56, 0.2)
# The network was not trained on highlights above this multiple of the saturation level. They keep
# the ADM's result, within a box of this side (empirical).
_HIGHLIGHT_OVER_SATURATION, _HIGHLIGHT_BOX = 1.5, 7


@dataclass(frozen=True)
class Refinement:
    """The learned stage's parameters for one image, shared by all its tiles."""

    span: float
    """The range from black to white, in variance-stabilised values."""
    noise: float
    """The standard deviation of B − H(X), over `span`; in RGB, that of the channels' mean."""


@np.errstate(all="ignore")
def refine(solution: Solution, refinement: Refinement) -> Solution:
    """Refine the ADM's solution, using the final IRLS weights of its data term."""
    x, fit, unit = solution.x, solution.fit, solution.unit
    blur, camera = solution.observation.blur, solution.model.camera
    stabiliser, grid = _Stabiliser(camera, unit, refinement.span), _Grid.around(x, blur)
    light = grid.embed(blur.gain() * x, blur.boundary)
    start = np.minimum(stabiliser.stabilised(light), stabiliser.highlight_level)
    data = _Data(
        grid,
        stabiliser,
        stored=grid.embed(stabiliser.stored(fit.observed)),
        weights=grid.embed(_data_weights(fit, x, camera, unit)),
        clipped=None if fit.clipped is None else grid.embed(fit.clipped),
        excess_light=light - stabiliser.light(start),
    )
    del light
    image = _run_passes(start.copy(), data, refinement.noise)
    image += _tv_fraction(refinement.noise, start >= stabiliser.highlight_level) * (start - image)
    x = np.asarray((stabiliser.light(image) + data.excess_light)[grid.frame] / blur.gain(), x.dtype)
    return replace(solution, x=np.maximum(x, 0) if solution.model.has_lower_bound else x)


def _run_passes(image: Array, data: "_Data", noise: float) -> Array:
    """Run the unrolled iteration on `image` in place, and return it."""
    network = pretrained() if is_rgb(image.shape) else pretrained().for_gray()
    hidden: list[Array | None] = [None] * len(_planes(image))
    for number, (damping, level) in enumerate(network.schedule(noise)):
        residual = data.residual(image)
        step = data.grid.tikhonov_step(residual, damping)
        image += step
        residual /= noise
        planes = zip(_planes(image), _planes(step), _planes(residual), strict=True)
        for index, views in enumerate(planes):
            checkpoint()
            hidden[index] = network.denoise(*views, hidden[index], level, number)
    return image


@dataclass(frozen=True)
class _Stabiliser:
    """Converts between the solver's linear light and variance-stabilised values over `span`."""

    camera: CameraModel
    unit: float
    span: float

    def stored(self, light: Array) -> Array:
        return self.camera.to_stored(light * self.unit)

    def stabilised(self, light: Array) -> Array:
        return self.camera.stabilize_variance(self.stored(light)) / self.span

    def light(self, stabilised: Array) -> Array:
        return (
            self.camera.to_light(self.camera.invert_stabilization(stabilised * self.span))
            / self.unit
        )

    def slope(self, stored: Array) -> Array | float:
        """Return the derivative of the stabilised value with respect to the stored value."""
        if not self.camera.gain:
            return 1 / self.span
        linear_camera = replace(self.camera, tone="linear")
        return linear_camera.slope(linear_camera.to_light(stored)) / self.span

    @property
    def highlight_level(self) -> float:
        """The stabilised value from which a highlight is outside the network's training range."""
        if self.camera.saturation is None:
            return np.inf
        return (
            float(
                self.camera.stabilize_variance(
                    np.array(_HIGHLIGHT_OVER_SATURATION * self.camera.saturation)
                )
            )
            / self.span
        )


@dataclass(frozen=True, eq=False)
class _Grid:
    """A periodic single-precision grid, on which H is diagonal under the FFT and has unit gain.

    Under the zero and reflecting boundaries it is larger than the `frame`. The padding is
    initialised by the boundary condition, and is then unconstrained, as under the open boundary.
    """

    fourier: Fourier
    frame: Window
    response: Array
    mixing: Array | None

    @classmethod
    def around(cls, x: Array, blur: BlurModel) -> "_Grid":
        sizes = list(zip(x.shape[1:], blur.radius, strict=True))
        if blur.periodic:
            fourier, frame = Fourier(x.shape[1:], None), [slice(0, n) for n, _ in sizes]
        else:
            fourier = Fourier(tuple(fast_size(n + 2 * r) for n, r in sizes), None)
            frame = [slice(r, r + n) for n, r in sizes]
        response = fourier.response(blur.psf_at() / blur.gain()).astype(np.complex64)
        return cls(fourier, (slice(0, len(x)), *frame), response, blur.mixing)

    def embed(self, x: Array, boundary: str = "zero") -> Array:
        """Pad a frame to this grid."""
        x = x if x.dtype == bool else x.astype(np.float32, copy=False)
        parts = zip(self.frame, (len(x), *self.fourier.shape), strict=True)
        pads = [(part.start, size - part.stop) for part, size in parts]
        if not np.any(pads):
            return x
        return np.pad(x, pads, "symmetric") if boundary == "reflect" else np.pad(x, pads)

    def blur(self, x: Array) -> Array:
        """Return H(X)."""
        x = self._filter(x, self.response)
        return x if self.mixing is None else multiply_along(self.mixing, x, -x.ndim)

    def tikhonov_step(self, residual: Array, damping: float) -> Array:
        """Return (HᵀH + damping·I)⁻¹·Hᵀ(residual), inverting mixing and blur one at a time."""
        if (mixing := self.mixing) is not None:
            unmixing = np.linalg.solve(mixing.T @ mixing + damping * np.eye(len(mixing)), mixing.T)
            residual = multiply_along(unmixing, residual, -residual.ndim)
        return self._filter(residual, self.response.conj() / (np.abs(self.response) ** 2 + damping))

    def _filter(self, x: Array, response: Array) -> Array:
        spectrum = self.fourier.analyse(x)
        spectrum *= response
        return self.fourier.synthesise(spectrum)


@dataclass(frozen=True, eq=False)
class _Data:
    """The observation on the grid. `excess_light` is what was clipped from the network's input."""

    grid: _Grid
    stabiliser: _Stabiliser
    stored: Array
    weights: Array
    clipped: Array | None
    excess_light: Array

    def residual(self, image: Array) -> Array:
        """Return weights·(B − H(X)) in variance-stabilised values.

        It is computed in stored values, as a nonlinear transform of noisy samples would bias it.
        """
        predicted = self.stabiliser.stored(
            self.grid.blur(self.stabiliser.light(image) + self.excess_light)
        )
        residual = np.subtract(self.stored, predicted, dtype=np.float32)
        if self.clipped is not None:
            residual *= ~(self.clipped & (residual < 0))
        residual *= self.weights
        residual *= self.stabiliser.slope(predicted)
        return np.asarray(residual)


def _data_weights(fit: Fit, x: Array, camera: CameraModel, unit: float) -> Array:
    """Return each sample's final IRLS weight, from 0 to 1, without the factor `camera.slope`²."""
    weights = np.zeros(x.shape, np.float32)
    weights[:, *(fit.region or ())] = 1
    if fit.missing is not None:
        weights *= ~fit.missing
    if fit.variance is not None:
        slope = 1 if camera.has_uniform_noise else camera.slope(fit.operator.apply(x) * unit)
        weights /= np.maximum(fit.variance * np.square(slope), 1)
    return weights


def _tv_fraction(noise: float, highlights: Array) -> Array | float:
    """Return the weight of the ADM's result in the blend at each pixel: 1 around `highlights`."""
    fraction = float(np.interp(noise, _BLEND_NOISE_LEVELS, _TV_FRACTIONS))
    if not highlights.any():
        return fraction
    nearby = (
        box_mean(np.asarray(highlights.any(axis=0, keepdims=True), np.float32), _HIGHLIGHT_BOX)
        * _HIGHLIGHT_BOX**2
    )
    return box_mean(nearby, 5).clip(fraction, 1)


def _planes(frame: Array) -> Array:
    """View a frame as a batch for the network: one RGB image, or its gray planes."""
    return frame.reshape(-1, 3 if is_rgb(frame.shape) else 1, *frame.shape[-2:])
