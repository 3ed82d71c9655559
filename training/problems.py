"""Small periodic deblurring problems, each with a TV result for the network to start from."""

import functools
import io
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage
import torch
from network import OPPONENT
from PIL import Image

MAX_NOISE_ERROR = 1.7  # the assumed noise level is off by up to this factor, either way


class Problems(NamedTuple):
    """A batch. Each field has the axes (problem, channel, row, column), in stored values."""

    sharp: torch.Tensor
    start: torch.Tensor
    stored: torch.Tensor
    mask: torch.Tensor  # 0 where a sample is masked
    spectrum: torch.Tensor  # of the assumed PSF
    noise: torch.Tensor  # the assumed σ of the channels' mean
    srgb: torch.Tensor  # whether the blur acted on linear light; the same for a whole batch


def offsets(side: int) -> np.ndarray:
    """Return each line's distance from the kernel's origin, which is the first pixel."""
    return np.fft.fftfreq(side, 1 / side)


@functools.cache
def laplacian(side: int) -> np.ndarray:
    """Return the eigenvalues of the periodic Laplacian DᵀD, in the layout of rfft2."""
    return np.add.outer(*[2 - 2 * np.cos(2 * np.pi * offsets(side) / side)] * 2)[:, : side // 2 + 1]


def decode(stored: torch.Tensor) -> torch.Tensor:
    curve = torch.exp(2.4 * torch.log((stored.clamp(min=0.04045) + 0.055) / 1.055))
    return torch.where(stored > 0.04045, curve, stored / 12.92)


def encode(light: torch.Tensor) -> torch.Tensor:
    curve = 1.055 * torch.exp(torch.log(light.clamp(min=0.0031308)) / 2.4) - 0.055
    return torch.where(light > 0.0031308, curve, light * 12.92)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def filtered(image: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    return scipy.fft.irfft2(scipy.fft.rfft2(image) * spectrum)


def patch(rng: np.random.Generator, library: list[np.ndarray], side: int) -> np.ndarray:
    """Crop a patch, augment its colours and exposure, and make it periodic."""
    scene = library[rng.integers(len(library))]
    corners = rng.integers(0, np.subtract(scene.shape[:2], side), (rng.integers(1, 4), 2))
    crop = max((scene[i : i + side, j : j + side] for i, j in corners), key=np.std)
    crop = np.rot90(crop[:: rng.choice([1, -1])], rng.integers(4)).transpose(2, 0, 1) / 255
    crop = crop[rng.permutation(3)] if rng.random() < 0.3 else crop
    crop = crop + rng.uniform(-0.2, 0.4) * (crop - crop.mean(0))
    seam = np.zeros_like(crop)  # Moisan's periodic plus smooth decomposition (2011)
    seam[:, [0, -1]] += crop[:, [0, -1]] - crop[:, [-1, 0]]
    seam[:, :, [0, -1]] += crop[:, :, [0, -1]] - crop[:, :, [-1, 0]]
    crop = crop - filtered(seam, 1 / np.where(laplacian(side) > 0, laplacian(side), np.inf))
    if rng.random() < 0.15:  # real cameras are slightly soft at the pixel level
        crop = filtered(crop, np.exp(-0.5 * rng.uniform(0.4, 1) ** 2 * laplacian(side)))
    exposure = rng.choice(
        [log_uniform(rng, 0.3, 1), 1, log_uniform(rng, 1, 2)], p=[0.2, 0.68, 0.12]
    )
    return np.maximum(exposure * crop, 0)


def kernel(rng: np.random.Generator, side: int) -> np.ndarray:
    """Draw a random PSF: camera shake, linear motion, a disk, a Gaussian or the identity."""
    lines = offsets(side)
    kind, radius = rng.random(), np.hypot(*np.meshgrid(lines, rng.uniform(0.85, 1.15) * lines))
    if kind < 0.03:
        return (radius == 0).astype(float)
    if kind < 0.28:
        return np.exp(-0.5 * (radius / log_uniform(rng, 0.6, 3.5)) ** 2)
    if kind < 0.43:
        return np.clip(log_uniform(rng, 1.2, 9) + 0.5 - radius, 0, 1)
    impulses = rng.normal(size=(200, 2)) * (kind > 0.53)
    speed = scipy.ndimage.gaussian_filter1d(impulses, rng.uniform(8, 30), axis=0)
    path = np.cumsum(speed + rng.normal(0, 0.05, 2), axis=0)
    path = (path - path.mean(0)) * log_uniform(rng, 5, 34) / np.ptp(path, axis=0).max()
    width = rng.uniform(0.35, 0.8)
    rows, columns = np.exp(-0.5 * ((path.T[..., np.newaxis] - lines) / width) ** 2)
    return rows.T @ columns


def perturbed_psf(rng: np.random.Generator, psf: np.ndarray) -> np.ndarray:
    """Return `psf` with errors like those of a measured or estimated one."""
    rough = psf * np.exp(rng.uniform(0.05, 0.35) * rng.normal(size=psf.shape))
    soft = scipy.ndimage.gaussian_filter(rough, rng.uniform(0.2, 0.6), mode="wrap")
    return np.maximum(soft - rng.uniform(0, 0.06) * soft.max(), 0)


def simulate_camera(rng: np.random.Generator, clean: np.ndarray, gray: bool) -> np.ndarray:
    """Add white, correlated or photon noise, clip, and store in 8 bits, perhaps as a JPEG."""
    jpeg, kind = rng.random() < 0.3, rng.random()
    level = log_uniform(rng, 0.002, 0.03) if jpeg else log_uniform(rng, 0.002, 0.11)
    noise = rng.normal(size=clean[: 1 if gray else 3].shape)
    if kind < 0.15:  # correlated, as after demosaicing or resizing
        eigenvalues = laplacian(clean.shape[-1])
        noise = filtered(noise, np.exp(-0.5 * rng.uniform(0.3, 0.8) ** 2 * eigenvalues))
        noise = noise + rng.uniform(0, 1.5) * noise.mean(0)
        noise *= 0.6 / noise.std()
    elif kind < 0.35:
        noise = noise * np.sqrt(2 * np.clip(clean, 0, 1) + 0.02)
    stored = np.round(255 * np.clip(clean + level * noise, 0, 1)).astype(np.uint8)
    if jpeg:
        shift = rng.integers(8, size=2)  # a random offset of the JPEG block grid
        image = Image.fromarray(np.roll(stored, shift, (1, 2)).transpose(1, 2, 0))
        quality, subsampling = int(rng.integers(55, 98)), int(rng.choice([0, 2, 2]))
        image.save(file := io.BytesIO(), "JPEG", quality=quality, subsampling=subsampling)
        stored = np.roll(np.asarray(Image.open(file)).transpose(2, 0, 1), -shift, (1, 2))
    return stored / 255


def problem(rng: np.random.Generator, library: list[np.ndarray], side: int, srgb: bool) -> Problems:
    """Draw one problem. Its `start` holds the input for `total_variation`, not yet the result.

    That input has the problem's noise and PSF error, but no tone curve, clipping or mask, so that
    one plain periodic solver handles every problem.
    """
    gray, sharp, psf = rng.random() < 0.4, patch(rng, library, side), kernel(rng, side)
    sharp = sharp[[1, 1, 1]] if gray else sharp
    assumed = perturbed_psf(rng, psf) if rng.random() < 0.2 else psf
    true, assumed = (scipy.fft.rfft2(k / k.sum()) for k in (psf, assumed))

    def blurred(spectrum: np.ndarray) -> np.ndarray:
        if not srgb:
            return filtered(sharp, spectrum)
        light = filtered(decode(torch.from_numpy(sharp)).numpy(), spectrum)
        return encode(torch.from_numpy(light)).numpy()

    stored = simulate_camera(rng, blurred(true), gray)
    error = stored - np.minimum(blurred(assumed), 1)
    noise = max(np.sqrt(np.mean(error.mean(0) ** 2)), 6e-4) * log_uniform(
        rng, 1 / MAX_NOISE_ERROR, MAX_NOISE_ERROR
    )
    observed_fraction = rng.uniform(0.3, 0.97) if rng.random() < 0.05 else 1
    mask = np.broadcast_to(
        rng.random(sharp[: 1 if gray else 3].shape) < observed_fraction, sharp.shape
    )
    plain = filtered(sharp, assumed) + mask * error / observed_fraction
    fields = sharp, plain, stored, mask, assumed[np.newaxis], [[[noise]]], [[[srgb]]]
    kinds = [np.float32] * 4 + [np.complex64, np.float32, bool]
    return Problems(*(torch.from_numpy(np.array(f, k)) for f, k in zip(fields, kinds, strict=True)))


def gradient(x: torch.Tensor) -> torch.Tensor:
    return torch.cat([x.roll(-1, -1) - x, x.roll(-1, -2) - x], 1)


def gradient_adjoint(g: torch.Tensor) -> torch.Tensor:
    across, down = g.chunk(2, 1)
    return across.roll(1, -1) - across + down.roll(1, -2) - down


def update_split(
    value: torch.Tensor, dual: torch.Tensor, threshold: float
) -> tuple[torch.Tensor, ...]:
    """Update ADMM's scaled multiplier U for a term Σ‖value‖, and return Y − U and U."""
    total = value + dual
    dual = total * (threshold * (total.square().sum(1, True) + 1e-12).rsqrt()).clamp(max=1)
    return total - 2 * dual, dual


def total_variation(rng: np.random.Generator, batch: Problems) -> torch.Tensor:
    """Solve TV-L2 by ADMM, with weights randomised around those of an automatic run."""
    count, beta = len(batch.noise), 20.0
    scatter = torch.tensor([log_uniform(rng, 0.6, 1.7) for _ in range(count)]).view(-1, 1, 1, 1)
    second = rng.choice([0, 0.3, 0.7])  # the weight of second differences
    mu = 700 * (1 + 1.5 * second) * scatter * (0.01 / batch.noise) ** 1.7
    colour = torch.tensor([1.0] + [log_uniform(rng, 1, 4)] * 2).view(3, 1)
    to_opponent, fit = colour * OPPONENT, mu / beta / colour.view(3, 1, 1) ** 2
    x = torch.einsum("oc,nchw->nohw", to_opponent, batch.start)
    eigenvalues = torch.from_numpy(laplacian(x.shape[-1])).float()
    inverse = 1 / (fit * batch.spectrum.abs() ** 2 + eigenvalues + second * eigenvalues**2)
    data, first_dual, second_dual = fit * batch.spectrum.conj() * torch.fft.rfft2(x), 0, 0
    for _ in range(16):
        target, first_dual = update_split(gradients := gradient(x), first_dual, 1 / beta)
        if second:
            curvatures, second_dual = update_split(gradient(gradients), second_dual, 1 / beta)
            target = target + second * gradient_adjoint(curvatures)
        x = torch.fft.irfft2((data + torch.fft.rfft2(gradient_adjoint(target))) * inverse)
    return torch.einsum("co,nohw->nchw", to_opponent.inverse(), x)


def problems(
    rng: np.random.Generator, library: list[np.ndarray], count: int, side: int
) -> Problems:
    srgb = rng.random() < 0.35
    samples = [problem(rng, library, side, srgb) for _ in range(count)]
    drawn = Problems(*map(torch.stack, zip(*samples, strict=True)))
    return drawn._replace(start=total_variation(rng, drawn))


def noisy_patches(
    rng: np.random.Generator, library: list[np.ndarray], count: int, side: int
) -> tuple[torch.Tensor, ...]:
    """Return sharp patches, the same with white noise, and its level in the mean of channels."""
    drawn = []
    for _ in range(count):
        sharp, level = patch(rng, library, side), log_uniform(rng, 0.006, 0.13)
        noise = np.sqrt(3) * rng.normal(size=sharp.shape)
        if rng.random() < 0.4:
            sharp, noise = sharp[[1, 1, 1]], noise.mean(0)
        drawn.append((sharp, sharp + level * noise, [[[level]]]))
    return tuple(torch.from_numpy(np.array(part, np.float32)) for part in zip(*drawn, strict=True))
