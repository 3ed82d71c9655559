"""Train the unrolled network end to end, and write its weights into the package.

python training/train.py CHECKPOINT [FOLDER_OF_PNG_PHOTOGRAPHS]

An interrupted run resumes from its checkpoint, and gives the same result.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from export import export
from network import PASSES, WIDTH, Network
from problems import Problems, decode, encode, laplacian, noisy_patches, problems
from scenes import library

WEIGHTS = Path(__file__).parents[1] / "tvrestore" / "learned" / "weights.npz"
SEED = 0
ROUND = 100  # steps between checkpoints
TYPICAL_GRADIENT = 0.07  # between neighbouring pixels of a photograph; empirical
MSE_FLOOR = (1 / 255) ** 2  # one 8-bit level: smaller errors are invisible


def initial_hidden(image: torch.Tensor) -> torch.Tensor:
    return torch.zeros(len(image), WIDTH, *(side // 2 for side in image.shape[2:]))


def unrolled(network: Network, batch: Problems) -> torch.Tensor:
    """Return the image after all passes, as the package's learned stage computes it."""
    image, srgb = batch.start, batch.srgb.all()
    hidden = initial_hidden(image)
    for index in range(PASSES):
        light = decode(image) if srgb else image
        blurred = torch.fft.irfft2(torch.fft.rfft2(light) * batch.spectrum)
        residual = batch.stored - (encode(blurred) if srgb else blurred)
        residual = batch.mask * torch.where(batch.stored < 1, residual, residual.relu())
        damping, level = network.schedule(index, batch.noise)
        inverse = batch.spectrum.conj() * (1 / (batch.spectrum.abs() ** 2 + damping))
        step = torch.fft.irfft2(torch.fft.rfft2(residual) * inverse)
        pass_one_hot = torch.eye(PASSES)[index].expand(len(image), -1)
        image, hidden = network(image, step, residual / batch.noise, hidden, level, pass_one_hot)
    return image


def errors(image: torch.Tensor, sharp: torch.Tensor) -> torch.Tensor:
    """Return each problem's mean squared error, with values above white down-weighted."""
    result, target = (x - 0.8 * (x - 1).relu() for x in (image, sharp))
    return (result - target).square().mean((1, 2, 3)) + MSE_FLOOR


def decibels(image: torch.Tensor, sharp: torch.Tensor) -> torch.Tensor:
    return 10 * torch.log10(errors(image, sharp)).mean()


def wiener_errors(batch: Problems) -> torch.Tensor:
    """Return the errors of a Wiener filter on a typical scene, under each blur and noise."""
    eigenvalues = torch.from_numpy(laplacian(batch.sharp.shape[-1])).float() / TYPICAL_GRADIENT**2
    return (1 / (batch.spectrum.abs() ** 2 / batch.noise**2 + eigenvalues)).mean((1, 2, 3))


def denoising(
    network: Network, rng: np.random.Generator, scenes: list[np.ndarray], count: int, side: int
) -> tuple[torch.Tensor, torch.Tensor]:
    """Return the denoising loss on `count` patches, and the PSNR gain in dB over the input."""
    sharp, noisy, level = noisy_patches(rng, scenes, count, side)
    pass_one_hot = torch.zeros(count, PASSES)
    denoised, _ = network(noisy, 0 * noisy, 0 * noisy, initial_hidden(noisy), level, pass_one_hot)
    loss = 8 * (errors(denoised, sharp) / (0.03 * level.flatten() ** 1.3)).sqrt().mean()
    return loss, decibels(noisy, sharp) - decibels(denoised, sharp)


def deblurring(
    network: Network, rng: np.random.Generator, scenes: list[np.ndarray], count: int, side: int
) -> tuple[torch.Tensor, torch.Tensor]:
    """Return the deblurring loss and the PSNR gain over TV. The loss is close to a relative MSE.

    A loss in dB would weight flat patches far above textured ones, and train the network to
    oversmooth.
    """
    batch = problems(rng, scenes, count, side)
    image = unrolled(network, batch)
    loss = 2 * (errors(image, batch.sharp) / wiener_errors(batch)).pow(0.75).mean()
    return loss, decibels(batch.start, batch.sharp) - decibels(image, batch.sharp)


class Phase(NamedTuple):
    task: Callable[..., tuple[torch.Tensor, torch.Tensor]]
    count: int  # of patches in a step
    side: int
    steps: int
    rate: float
    decay_steps: int  # the number of steps over which the learning rate falls to 0
    decay_end: int  # the step at which it gets there


# Pretraining as a denoiser learns the image prior at half the cost of an unrolled step. In a small
# patch every pixel is near the border, so the last phase has large ones. The numbers are empirical.
PHASES = (
    Phase(denoising, 8, 48, steps=26_000, rate=0.006, decay_steps=25_000, decay_end=29_000),
    Phase(deblurring, 4, 48, steps=12_000, rate=0.002, decay_steps=10_500, decay_end=12_000),
    Phase(deblurring, 2, 96, steps=5_000, rate=0.0006, decay_steps=4_500, decay_end=5_000),
)


class Muon(torch.optim.Optimizer):
    """Momentum with orthogonalised steps (Jordan et al., 2024).

    PyTorch's own takes only matrices, and works in bfloat16, which most CPUs emulate slowly.
    """

    def __init__(self, weights: list[torch.Tensor]) -> None:
        super().__init__(weights, {"lr": 0.0})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for weight in group["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
            step = weight.grad.lerp(momentum.lerp_(weight.grad, 0.05), 0.95).flatten(1)
            step = step / (step.norm() + 1e-12)
            for _ in range(5):  # Newton-Schulz
                gram = step @ step.T
                step = 3.4445 * step + (2.0315 * gram @ gram - 4.775 * gram) @ step
            weight.mul_(1 - 0.03 * group["lr"]).sub_(step.view(weight.shape), alpha=group["lr"])


def train(checkpoint: Path, folder: Path | None) -> Network:
    torch.manual_seed(SEED)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    network = Network().to(memory_format=torch.channels_last)
    filters = [p for p in network.parameters() if p.ndim == 4]
    others = [p for p in network.parameters() if p.ndim != 4]
    optimizers = Muon(filters), torch.optim.Adam(others, betas=(0.9, 0.99))
    parts, done = (network, *optimizers), 0
    if checkpoint.exists():
        done, states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    scenes = library(np.random.default_rng(SEED), folder)
    rounds = [(phase, first) for phase in PHASES for first in range(0, phase.steps, ROUND)]
    for index, (phase, first) in list(enumerate(rounds))[done:]:
        rng, gains = np.random.default_rng([SEED, 1, index]), []
        large = [scene for scene in scenes if min(scene.shape[:2]) > phase.side]
        for step in range(first, first + ROUND):
            loss, gain = phase.task(network, rng, large, phase.count, phase.side)
            rate = phase.rate * min(
                (step + 1) / 50, 1, (phase.decay_end - step) / phase.decay_steps
            )
            network.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            for optimizer, factor in zip(optimizers, (1, 0.6), strict=True):
                optimizer.param_groups[0]["lr"] = factor * rate
                optimizer.step()
            gains.append(gain.item())
        torch.save((index + 1, [part.state_dict() for part in parts]), f"{checkpoint}.part")
        Path(f"{checkpoint}.part").replace(checkpoint)
        progress = f"{phase.task.__name__} {step + 1}/{phase.steps}"
        print(f"{progress}: {np.mean(gains):+.2f} dB, {time.process_time():.0f} s", flush=True)
    return network


if __name__ == "__main__":
    export(train(Path(sys.argv[1]), Path(sys.argv[2]) if sys.argv[2:] else None), WEIGHTS)
