"""Passes that alternate a step towards the data with the network's cleaning:

    X ← network(X + (HᵀH + anchor)⁻¹·Hᵀ(trust·(B − H(X))))

H acts on light. The network sees X and the misfit in even units, where the noise is alike at any
light. It was trained through these very passes, in `training/train.py`.
"""

from dataclasses import dataclass, replace

import numpy as np

from tvrestore.forward.blur import BlurModel
from tvrestore.forward.camera import CameraModel
from tvrestore.imageops.arrays import Array, Window, is_rgb
from tvrestore.imageops.axes import multiply_along
from tvrestore.imageops.bases import Fourier, fast_size
from tvrestore.imageops.filters import box_mean
from tvrestore.learned.network import shipped
from tvrestore.runtime.cancelling import checkpoint
from tvrestore.solver.problem import Solution
from tvrestore.solver.terms import Fit

# The two results err in different ways, so a blend is safer than either, and keeps some grain.
# Under little noise TV is hard to beat, so its share of the blend falls between these two levels.
_NOISES, _TV_SHARES = (0.007, 0.018), (0.56, 0.2)
# The network has seen nothing brighter than this many times the saturation. Such a lamp, and so
# many pixels around it, stay as the ADM found them.
_LAMP, _HALO = 1.5, 7


@dataclass(frozen=True)
class Refinement:
    """What the learned stage needs to know of a picture. All its tiles share this."""

    span: float
    """The even units from black to white."""
    noise: float
    """The deviation of what H(X) cannot explain, over `span`; in RGB, of the channels' mean."""


@np.errstate(all="ignore")
def refine(solution: Solution, refinement: Refinement) -> Solution:
    """Continue from the ADM's solution, under the weights of its last fit."""
    x, fit, unit = solution.x, solution.fit, solution.unit
    blur, camera = solution.observation.blur, solution.model.camera
    scale, grid = _Scale(camera, unit, refinement.span), _Grid.around(x, blur)
    light = grid.place(blur.gain() * x, blur.boundary)
    start = np.minimum(scale.even(light), scale.lamp)
    data = _Data(
        grid,
        scale,
        stored=grid.place(scale.stored(fit.observed)),
        trust=grid.place(_trust(fit, x, camera, unit)),
        clipped=None if fit.clipped is None else grid.place(fit.clipped),
        glare=light - scale.light(start),
    )
    del light
    picture = _run_passes(start.copy(), data, refinement.noise)
    picture += _share_of_tv(refinement.noise, start >= scale.lamp) * (start - picture)
    x = np.asarray((scale.light(picture) + data.glare)[grid.frame] / blur.gain(), x.dtype)
    return replace(solution, x=np.maximum(x, 0) if solution.model.has_lower_bound else x)


def _run_passes(picture: Array, data: "_Data", noise: float) -> Array:
    """Improve `picture` in place, and return it."""
    network = shipped() if is_rgb(picture.shape) else shipped().for_gray()
    memories: list[Array | None] = [None] * len(_views(picture))
    for number, (anchor, level) in enumerate(network.schedule(noise)):
        misfit = data.misfit(picture)
        step = data.grid.unblur(misfit, anchor)
        picture += step
        misfit /= noise
        planes = zip(_views(picture), _views(step), _views(misfit), strict=True)
        for index, views in enumerate(planes):
            checkpoint()
            memories[index] = network.clean(*views, memories[index], level, number)
    return picture


@dataclass(frozen=True)
class _Scale:
    """The way between the solver's light and the network's even units."""

    camera: CameraModel
    unit: float
    span: float

    def stored(self, light: Array) -> Array:
        return self.camera.to_stored(light * self.unit)

    def even(self, light: Array) -> Array:
        return self.camera.stabilize_variance(self.stored(light)) / self.span

    def light(self, even: Array) -> Array:
        return self.camera.to_light(self.camera.invert_stabilization(even * self.span)) / self.unit

    def slope(self, stored: Array) -> Array | float:
        """Return the even units that one stored unit is worth, at these values."""
        if not self.camera.gain:
            return 1 / self.span
        photons = replace(self.camera, tone="linear")
        return photons.slope(photons.to_light(stored)) / self.span

    @property
    def lamp(self) -> float:
        """The value from which a highlight is a lamp."""
        if self.camera.saturation is None:
            return np.inf
        return (
            float(self.camera.stabilize_variance(np.array(_LAMP * self.camera.saturation)))
            / self.span
        )


@dataclass(frozen=True, eq=False)
class _Grid:
    """A periodic grid in single precision, on which H keeps the brightness and has an inverse.

    Under the zero and reflecting boundaries it is larger than the `frame`. What lies past that
    starts as the boundary says, and is then as free as under the open one.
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

    def place(self, x: Array, boundary: str = "zero") -> Array:
        """Return a frame on this grid."""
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

    def unblur(self, misfit: Array, anchor: float) -> Array:
        """Return the step that best explains `misfit`, if its squared size costs `anchor`."""
        if (mixing := self.mixing) is not None:
            unmixing = np.linalg.solve(mixing.T @ mixing + anchor * np.eye(len(mixing)), mixing.T)
            misfit = multiply_along(unmixing, misfit, -misfit.ndim)
        return self._filter(misfit, self.response.conj() / (np.abs(self.response) ** 2 + anchor))

    def _filter(self, x: Array, response: Array) -> Array:
        spectrum = self.fourier.analyse(x)
        spectrum *= response
        return self.fourier.synthesise(spectrum)


@dataclass(frozen=True, eq=False)
class _Data:
    """What was observed, on the grid. `glare` is the lamps' light that the network doesn't see."""

    grid: _Grid
    scale: _Scale
    stored: Array
    trust: Array
    clipped: Array | None
    glare: Array

    def misfit(self, picture: Array) -> Array:
        """Return trust·(B − H(X)) in even units.

        The difference is taken in stored values, as a curve through noisy samples would bias it.
        """
        predicted = self.scale.stored(self.grid.blur(self.scale.light(picture) + self.glare))
        misfit = np.subtract(self.stored, predicted, dtype=np.float32)
        if self.clipped is not None:
            misfit *= ~(self.clipped & (misfit < 0))
        misfit *= self.trust
        misfit *= self.scale.slope(predicted)
        return np.asarray(misfit)


def _trust(fit: Fit, x: Array, camera: CameraModel, unit: float) -> Array:
    """Return the say that the ADM left each sample, from 0 to 1, apart from the light's slope."""
    trust = np.zeros(x.shape, np.float32)
    trust[:, *(fit.region or ())] = 1
    if fit.missing is not None:
        trust *= ~fit.missing
    if fit.variance is not None:
        slope = 1 if camera.has_uniform_noise else camera.slope(fit.operator.apply(x) * unit)
        trust /= np.maximum(fit.variance * np.square(slope), 1)
    return trust


def _share_of_tv(noise: float, lamps: Array) -> Array | float:
    """Return how much of the ADM's result stays at each pixel: all of it around `lamps`."""
    share = float(np.interp(noise, _NOISES, _TV_SHARES))
    if not lamps.any():
        return share
    nearby = box_mean(np.asarray(lamps.any(axis=0, keepdims=True), np.float32), _HALO) * _HALO**2
    return box_mean(nearby, 5).clip(share, 1)


def _views(frame: Array) -> Array:
    """View a frame as the pictures that the network takes: itself in RGB, or each of its planes."""
    return frame.reshape(-1, 3 if is_rgb(frame.shape) else 1, *frame.shape[-2:])
