"""One pass of the network that `training/network.py` defines, in NumPy."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources

import numpy as np

from tvrestore.imageops.arrays import Array
from tvrestore.learned.layers import add_correlation, add_unfolded
from tvrestore.operators.toeplitz import Toeplitz

SIZE_MULTIPLE = (
    8  # the network halves the picture three times, so it needs sides that are multiples of this
)
_USUAL_LEVEL = 0.04
_BOX = Toeplitz([np.ones(5)] * 2, "zero")


@dataclass(frozen=True, eq=False)
class Network:
    """A small U-Net that cleans a picture. Every pass has the same weights."""

    weights: Mapping[str, Array]

    def schedule(self, noise: float) -> list[list[float]]:
        """Return, for each pass, the weight of its anchor and the level of noise to remove."""
        return list((self.weights["factors"] * noise ** self.weights["powers"]).tolist())

    def for_gray(self) -> "Network":
        """Return the network that takes one channel for three equal ones, and gives their mean."""
        head, tail = self.weights["head.weight"], self.weights["tail.weight"]
        head = head.reshape(*head.shape[:2], 3, 3, -1).sum(axis=3)
        tail = tail.reshape(*tail.shape[:3], 3, -1).mean(axis=3)
        return Network({**self.weights, "head.weight": head, "tail.weight": tail})

    def clean(
        self,
        picture: Array,
        step: Array,
        misfit: Array,
        memory: Array | None,
        level: float,
        number: int,
    ) -> Array:
        """Clean `picture` in place, and return the features that the next pass remembers.

        The picture has just taken `step` towards the data, because of `misfit`, which is in units
        of the noise. The `memory` of the last pass is overwritten.
        """
        channels, rows, columns = picture.shape
        seen = _side_by_side([_detail(picture), step, misfit], [0.5 / level, 1 / level, 0.5])
        state = self.weights["passes"][number]
        state = state + self.weights["levels"] * np.log(level / _USUAL_LEVEL, dtype=np.float32)
        shift, keep = np.split(state, 2)
        if memory is not None:
            memory *= keep
        half = self._layer("head", seen, stride=2, onto=memory)
        half += shift
        del seen
        quarter = self._layer("downs.0", self._blocks(half, 0, 1), stride=2)
        eighth = self._blocks(self._layer("downs.1", quarter, stride=2), 3)
        add_unfolded(quarter, self._layer("ups.0", eighth))
        add_unfolded(half, self._layer("ups.1", self._blocks(quarter, 2)))
        del quarter, eighth
        noise = self._layer("tail", self._blocks(half, 4, 5))
        noise = noise.reshape(*noise.shape[:2], channels, 2, 2).transpose(2, 0, 3, 1, 4)
        picture -= level * noise.reshape(channels, 2 * len(half), -1)[:, :rows, :columns]
        return half

    def _blocks(self, features: Array, *numbers: int) -> Array:
        for number in numbers:
            inner = self._layer(f"blocks.{number}.first", features)
            self._layer(f"blocks.{number}.second", np.maximum(inner, 0, out=inner), onto=features)
            del inner
        return features

    def _layer(self, name: str, x: Array, stride: int = 1, onto: Array | None = None) -> Array:
        filters, bias = self.weights[f"{name}.weight"], self.weights.get(f"{name}.bias", 0)
        if onto is None:
            onto = np.zeros((len(x) // stride, x.shape[1] // stride, filters.shape[-1]), np.float32)
        return add_correlation(onto, x, filters, bias)


def _detail(picture: Array) -> Array:
    """Return a picture less its mean over what lies inside of 5×5 pixels."""
    return np.asarray(picture - _BOX.apply(picture) / _BOX.apply(np.ones_like(picture[:1])))


def _side_by_side(frames: list[Array], scales: list[float]) -> Array:
    """Return the scaled frames' channels as features, with zeros up to a size that folds."""
    channels, rows, columns = frames[0].shape
    features = np.zeros(
        (rows + -rows % SIZE_MULTIPLE, columns + -columns % SIZE_MULTIPLE, len(frames) * channels),
        np.float32,
    )
    parts = np.split(np.moveaxis(features[:rows, :columns], 2, 0), len(frames))
    for frame, scale, part in zip(frames, scales, parts, strict=True):
        np.multiply(frame, scale, out=part)
    return features


@functools.cache
def shipped() -> Network:
    """Return the network with the weights that come with the package."""
    with (resources.files(__package__) / "weights.npz").open("rb") as file, np.load(file) as stored:
        return Network({name: stored[name].astype(np.float32) for name in stored})
