"""The problems that the speed benchmarks solve, and an objective that owes nothing to tvrestore."""

import functools
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.ndimage
from skimage import data

import tvrestore
from tvrestore.imageops.arrays import Array
from tvrestore.io import Picture, default_layer
from tvrestore.pipeline import InMemory, LocalEngine, Scene, restore
from tvrestore.settings import Layer, resolve

GAP = 1e-3
SETUPS = {
    "tv2l1": {"sigma": 1, "mu": 0.2, "noise": {"saltpepper": 0.3}},
    "tv2l2": {"sigma": 2, "mu": 1e-3, "noise": {"gaussian": 0.01}},
}


def mosaic(rows: int, columns: int, *, gray: bool = True) -> Array:
    """Mirror one of scikit-image's photographs out to this size."""
    photograph = data.camera() if gray else data.astronaut()
    margins = [(0, rows), (0, columns), (0, 0)][: photograph.ndim]
    return np.pad(photograph, margins, "symmetric")[:rows, :columns]


@dataclass(frozen=True)
class Problem:
    """A gray photograph with a Gaussian blur and noise, to be restored by one model."""

    model: str
    side: int
    boundary: str

    @property
    def mu(self) -> float:
        return SETUPS[self.model]["mu"]

    @functools.cached_property
    def taps(self) -> Array:
        sigma = SETUPS[self.model]["sigma"]
        taps = np.exp(-0.5 * (np.arange(-4 * sigma, 4 * sigma + 1) / sigma) ** 2)
        return (taps / taps.sum()).astype(np.float32)

    @functools.cached_property
    def observed(self) -> Array:
        noise = SETUPS[self.model]["noise"]
        return tvrestore.blur(mosaic(self.side, self.side), **self._blur, **noise).astype("f4")

    @functools.cached_property
    def optimum(self) -> float:
        return self.objective(self.restore(200))

    @property
    def settings(self) -> dict[str, Any]:
        return {"model": self.model, "mu": self.mu} | self._blur

    def restore(self, iterations: int) -> Array:
        return tvrestore.deblur(self.observed, **self.settings, tol=0, max_iter=iterations).image

    def blurred(self, x: Array) -> Array:
        mode = "wrap" if self.boundary == "periodic" else "constant"
        for axis in 0, 1:
            x = scipy.ndimage.convolve1d(x, self.taps, axis, mode=mode)
        return x

    def objective(self, x: Array) -> float:
        x = np.asarray(x, float).reshape(self.observed.shape)
        past = 0 if self.boundary == "periodic" else -1
        dy, dx = (np.diff(x, axis=axis, append=x.take([past], axis)) for axis in (0, 1))
        data_term = np.abs(self.blurred(x) - self.observed) ** (1 if self.model == "tv2l1" else 2)
        return float(data_term.sum() + self.mu * np.sqrt(dy**2 + dx**2).sum())

    def gap(self, x: Array) -> float:
        return self.objective(x) / self.optimum - 1

    @property
    def _blur(self) -> dict[str, Any]:
        return {"sigma": SETUPS[self.model]["sigma"], "boundary": self.boundary}


def objectives(observed: Array, **settings: Any) -> list[float]:
    """Return the objective after each iteration."""
    layer = Layer.parse("keyword", settings)
    scene = Scene.of(Picture.from_array(observed), resolve("deblur", default_layer(), layer))
    done = restore(scene, InMemory(), LocalEngine(2**36, 1), lambda _: None, trace=True)
    return done.outcomes[0].objectives


def first_below(values: list[float], bound: float) -> int:
    return 1 + next(index for index, value in enumerate(values) if value <= bound)


def seconds(function: Callable[..., object], *arguments: Any, **keywords: Any) -> float:
    """Return the shortest of three timings of a call."""
    return min(timeit.repeat(lambda: function(*arguments, **keywords), number=1, repeat=3))
