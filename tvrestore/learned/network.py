"""NumPy inference for the denoiser that `training/network.py` defines."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources

import numpy as np

from tvrestore.imageops.arrays import Array
from tvrestore.learned.layers import add_correlation, add_pixel_shuffle
from tvrestore.operators.toeplitz import Toeplitz

SIZE_MULTIPLE = 8  # the U-Net downsamples by 2 three times
_REFERENCE_LEVEL = 0.04  # as in training/network.py
_BOX = Toeplitz([np.ones(5)] * 2, "zero")


@dataclass(frozen=True, eq=False)
class Network:
    """A small recurrent U-Net denoiser. All passes of the unrolled iteration share its weights."""

    weights: Mapping[str, Array]

    def schedule(self, noise: float) -> list[list[float]]:
        """Return the Tikhonov damping and the denoising level of each pass."""
        return list((self.weights["factors"] * noise ** self.weights["powers"]).tolist())

    def for_gray(self) -> "Network":
        """Return a one-channel network, equal to replicating the input and averaging the output."""
        head, tail = self.weights["head.weight"], self.weights["tail.weight"]
        head = head.reshape(*head.shape[:2], 3, 3, -1).sum(axis=3)
        tail = tail.reshape(*tail.shape[:3], 3, -1).mean(axis=3)
        return Network({**self.weights, "head.weight": head, "tail.weight": tail})

    def denoise(
        self,
        image: Array,
        step: Array,
        residual: Array,
        hidden: Array | None,
        level: float,
        index: int,
    ) -> Array:
        """Denoise `image` in place for pass `index`, and return the hidden state for the next pass.

        `step` is the data step just added to `image`, and `residual` the residual that it was
        computed from, in units of σ. The previous pass's `hidden` state is overwritten.
        """
        channels, rows, columns = image.shape
        inputs = _stack_features([_highpass(image), step, residual], [0.5 / level, 1 / level, 0.5])
        conditioning = self.weights["passes"][index]
        conditioning = conditioning + self.weights["levels"] * np.log(
            level / _REFERENCE_LEVEL, dtype=np.float32
        )
        shift, gate = np.split(conditioning, 2)
        if hidden is not None:
            hidden *= gate
        half = self._layer("head", inputs, stride=2, onto=hidden)
        half += shift
        del inputs
        quarter = self._layer("downs.0", self._blocks(half, 0, 1), stride=2)
        eighth = self._blocks(self._layer("downs.1", quarter, stride=2), 3)
        add_pixel_shuffle(quarter, self._layer("ups.0", eighth))
        add_pixel_shuffle(half, self._layer("ups.1", self._blocks(quarter, 2)))
        del quarter, eighth
        noise = self._layer("tail", self._blocks(half, 4, 5))
        noise = noise.reshape(*noise.shape[:2], channels, 2, 2).transpose(2, 0, 3, 1, 4)
        image -= level * noise.reshape(channels, 2 * len(half), -1)[:, :rows, :columns]
        return half

    def _blocks(self, features: Array, *indices: int) -> Array:
        for index in indices:
            inner = self._layer(f"blocks.{index}.first", features)
            self._layer(f"blocks.{index}.second", np.maximum(inner, 0, out=inner), onto=features)
            del inner
        return features

    def _layer(self, name: str, x: Array, stride: int = 1, onto: Array | None = None) -> Array:
        filters, bias = self.weights[f"{name}.weight"], self.weights.get(f"{name}.bias", 0)
        if onto is None:
            onto = np.zeros((len(x) // stride, x.shape[1] // stride, filters.shape[-1]), np.float32)
        return add_correlation(onto, x, filters, bias)


def _highpass(image: Array) -> Array:
    """Return `image` minus its 5×5 mean, taken over the pixels inside the frame."""
    return np.asarray(image - _BOX.apply(image) / _BOX.apply(np.ones_like(image[:1])))


def _stack_features(frames: list[Array], scales: list[float]) -> Array:
    """Stack the scaled frames' channels as features, zero-padded to `SIZE_MULTIPLE`."""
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
def pretrained() -> Network:
    """Return the network with the weights that ship with the package."""
    with (resources.files(__package__) / "weights.npz").open("rb") as file, np.load(file) as stored:
        return Network({name: stored[name].astype(np.float32) for name in stored})
