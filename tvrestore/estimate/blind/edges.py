"""One scale of the search: predict the scene's sharp edges, fit a kernel to them, and repeat."""

import numpy as np

from tvrestore.arrays import Array, Shape
from tvrestore.estimate.blind.support import pruned
from tvrestore.operators.bases import Fourier, fast_size
from tvrestore.operators.differences import Gradient
from tvrestore.solver.fill import bridge

_D = Gradient((1.0, 1.0), periodic=True)
P = dict(kap=2.5, bmax=5, th=3, gam=10, sm=5, nk=30, w0=0.03, ext=0.0, b0=2, rv=0, rw=2)


def refine(blurred: Array, usable: Array, kernel: Array, costs: Array) -> Array:
    """Return a better kernel of the same size, after one round for each of `costs`.

    Only edges at `usable` pixels count. The scene lies on a periodic grid larger than the image,
    and each round fills the margin with its own prediction, as the open boundary does.
    """
    sizes = zip(blurred.shape, kernel.shape, strict=True)
    fourier = Fourier(tuple(fast_size(n + taps + 3) for n, taps in sizes), None)
    roughness = _roughness(fourier)
    seen = (0, *map(slice, blurred.shape))
    counted = np.zeros((1, *fourier.shape), bool)
    counted[seen] = usable
    b = fourier.analyse(bridge(blurred[np.newaxis], counted.shape, (0, 0)))
    ridge = (P["gam"] + P["sm"] * roughness) * (blurred.size / 2600)
    for cost in costs.tolist():
        h = _response(kernel, fourier)
        x = _cartoon(b, h, cost, fourier)
        predicted = fourier.synthesise(h * x)
        predicted[seen] = blurred
        b = fourier.analyse(predicted)
        edges = _steep(fourier.synthesise(x), 25 * P["th"] * cost) * counted
        power = np.sum(np.abs(fourier.analyse(edges)) ** 2, axis=0) + ridge
        match = fourier.analyse(_D.adjoint(edges)).conj() * b
        kernel = pruned(_fit(kernel, fourier.synthesise(power)[0], fourier.synthesise(match)[0]))
    return kernel


def _cartoon(b: Array, h: Array, cost: float, fourier: Fourier) -> Array:
    """Return the X that minimises ‖H(X) − B‖² + cost·(the number of pixels where DX ≠ 0).

    This is the half-quadratic splitting of Xu, Zheng and Jia (2013): the ADM with a hard threshold,
    no multiplier and a growing β. X, B and H are spectra.
    """
    roughness, gain, back = _roughness(fourier), np.abs(h) ** 2, h.conj() * b
    x = back * (1 / (gain + P["w0"] * roughness))
    beta = P["b0"] * cost
    while beta < P["bmax"]:
        edges = _steep(fourier.synthesise(x), 25 * cost / beta)
        x = fourier.analyse(_D.adjoint(edges))
        x *= beta
        x += back
        x *= 1 / (gain + beta * roughness)
        beta *= P["kap"]
    return x


def _steep(x: Array, threshold: float) -> Array:
    """Return DX, with zeros wherever its squared length is below `threshold`."""
    slopes = _D.apply(x)
    slopes *= slopes[0] ** 2 + slopes[1] ** 2 > threshold
    return slopes


def _fit(kernel: Array, autocorrelation: Array, correlation: Array) -> Array:
    """Return the k ≥ 0 that minimises ‖k ∗ edges − DB‖², by FISTA from `kernel`.

    The normal equations need only the lags that the kernel spans, so the steps run on a small grid.
    """
    lags = tuple(2 * taps - 1 for taps in kernel.shape)
    fourier = Fourier(tuple(map(fast_size, lags)), None)
    normal = _response(autocorrelation[_about_origin(lags)], fourier).real
    largest = np.abs(normal).max()
    normal, target = normal / largest, correlation[_about_origin(kernel.shape)] / largest
    inside, ahead = tuple(map(slice, kernel.shape)), np.zeros(fourier.shape, np.float32)
    ahead[inside] = kernel
    for i in range(P["nk"]):
        slope = fourier.synthesise(normal * fourier.analyse(ahead))[inside] - target
        previous, kernel = kernel, np.maximum(ahead[inside] - slope, 0)
        ahead[inside] = kernel + i / (i + 3) * (kernel - previous)
    return kernel


def _response(kernel: Array, fourier: Fourier) -> Array:
    """Return a centred kernel's spectrum, in single precision."""
    grid = np.zeros(fourier.shape, np.float32)
    grid[_about_origin(kernel.shape)] = kernel
    return fourier.analyse(grid)


def _about_origin(shape: Shape) -> tuple[Array, ...]:
    """Index the block of a periodic grid that is centred on its first pixel."""
    return np.ix_(*(np.arange(size) - size // 2 for size in shape))


def _roughness(fourier: Fourier) -> Array:
    return fourier.roughness(-2).astype(np.float32) + fourier.roughness(-1).astype(np.float32)
