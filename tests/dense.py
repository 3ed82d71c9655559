"""The operators as dense matrices on flattened frames, built without the package."""

import functools

import numpy as np
import scipy.ndimage

_MODES = {"zero": "constant", "reflect": "reflect", "periodic": "wrap"}


def kron(*matrices):
    return functools.reduce(np.kron, matrices)


def matrix_of(function, shape):
    """Apply a linear `function` to each unit frame."""
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return np.stack([np.ravel(function(unit)) for unit in units], axis=1)


def convolution(kernel, shape, boundary):
    """SciPy's convolution of one channel. For `open`, from a scene larger by the kernel's reach."""
    if boundary != "open":
        mode = _MODES[boundary]
        return matrix_of(lambda x: scipy.ndimage.convolve(x, kernel, mode=mode), shape)
    radius = [size // 2 for size in kernel.shape]
    scene = [size + 2 * r for size, r in zip(shape, radius, strict=True)]
    seen = tuple(slice(r, r + size) for size, r in zip(shape, radius, strict=True))
    return matrix_of(lambda x: scipy.ndimage.convolve(x, kernel)[seen], scene)


def differences(shape, periodic=False):
    """One matrix of forward differences for each axis of one channel."""

    def forward(size):
        matrix = np.roll(np.eye(size), 1, axis=1) - np.eye(size)
        matrix[-1] *= periodic
        return matrix

    return [
        kron(
            *(forward(size) if other == axis else np.eye(size) for other, size in enumerate(shape))
        )
        for axis in range(len(shape))
    ]


def second_differences(first):
    """The Hessian's entries, from the matrices of first differences."""
    return [
        -a.T @ a if i == j else np.sqrt(2) * b @ a
        for i, a in enumerate(first)
        for j, b in enumerate(first)
        if i <= j
    ]
