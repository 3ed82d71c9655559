"""Train the learned stage through all its passes, and write its weights into the package.

python training/train.py CHECKPOINT [FOLDER_OF_PNG_PHOTOGRAPHS]

A run that was stopped goes on from its checkpoint, to the same result.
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
USUAL_SLOPE = 0.07  # between neighbouring pixels of a photograph
INVISIBLE = (1 / 255) ** 2  # a squared error below this is not worth lowering


def no_memory(picture: torch.Tensor) -> torch.Tensor:
    return torch.zeros(len(picture), WIDTH, *(side // 2 for side in picture.shape[2:]))


def unrolled(network: Network, given: Problems) -> torch.Tensor:
    """Return the picture after all passes, as the package's learned stage computes it."""
    picture, srgb = given.start, given.srgb.all()
    memory = no_memory(picture)
    for number in range(PASSES):
        light = decode(picture) if srgb else picture
        blurred = torch.fft.irfft2(torch.fft.rfft2(light) * given.spectrum)
        misfit = given.stored - (encode(blurred) if srgb else blurred)
        misfit = given.seen * torch.where(given.stored < 1, misfit, misfit.relu())
        anchor, level = network.schedule(number, given.noise)
        inverse = given.spectrum.conj() * (1 / (given.spectrum.abs() ** 2 + anchor))
        step = torch.fft.irfft2(torch.fft.rfft2(misfit) * inverse)
        which = torch.eye(PASSES)[number].expand(len(picture), -1)
        picture, memory = network(picture, step, misfit / given.noise, memory, level, which)
    return picture


def errors(picture: torch.Tensor, sharp: torch.Tensor) -> torch.Tensor:
    """Return each problem's mean squared error. What lies beyond white counts little."""
    shown, wanted = (x - 0.8 * (x - 1).relu() for x in (picture, sharp))
    return (shown - wanted).square().mean((1, 2, 3)) + INVISIBLE


def decibels(picture: torch.Tensor, sharp: torch.Tensor) -> torch.Tensor:
    return 10 * torch.log10(errors(picture, sharp)).mean()


def usual_errors(given: Problems) -> torch.Tensor:
    """Return the errors of a Wiener filter on a typical scene, under each blur and noise."""
    roughness = torch.from_numpy(laplacian(given.sharp.shape[-1])).float() / USUAL_SLOPE**2
    return (1 / (given.spectrum.abs() ** 2 / given.noise**2 + roughness)).mean((1, 2, 3))


def denoising(
    network: Network, rng: np.random.Generator, scenes: list[np.ndarray], count: int, side: int
) -> tuple[torch.Tensor, torch.Tensor]:
    """Return the loss on `count` patches, and the gain in dB on what the network was given."""
    sharp, noisy, level = noisy_patches(rng, scenes, count, side)
    which = torch.zeros(count, PASSES)
    cleaned, _ = network(noisy, 0 * noisy, 0 * noisy, no_memory(noisy), level, which)
    loss = 8 * (errors(cleaned, sharp) / (0.03 * level.flatten() ** 1.3)).sqrt().mean()
    return loss, decibels(noisy, sharp) - decibels(cleaned, sharp)


def deblurring(
    network: Network, rng: np.random.Generator, scenes: list[np.ndarray], count: int, side: int
) -> tuple[torch.Tensor, torch.Tensor]:
    """Return the same for problems. The loss is nearly the squared error.

    In dB a flat patch counts for far more than a textured one, which teaches the network to smooth
    whenever it is in doubt.
    """
    given = problems(rng, scenes, count, side)
    picture = unrolled(network, given)
    loss = 2 * (errors(picture, given.sharp) / usual_errors(given)).pow(0.75).mean()
    return loss, decibels(given.start, given.sharp) - decibels(picture, given.sharp)


class Phase(NamedTuple):
    lesson: Callable[..., tuple[torch.Tensor, torch.Tensor]]
    count: int  # of patches in a step
    side: int
    steps: int
    rate: float
    cooling: int  # the number of steps over which the rate falls to 0
    horizon: int  # the step at which it gets there


# Denoising teaches what pictures look like, at half the cost of a step through all passes. In a
# small patch every pixel is near the border, so the last phase has large ones.
PHASES = (
    Phase(denoising, 8, 48, steps=26_000, rate=0.006, cooling=25_000, horizon=29_000),
    Phase(deblurring, 4, 48, steps=12_000, rate=0.002, cooling=10_500, horizon=12_000),
    Phase(deblurring, 2, 96, steps=5_000, rate=0.0006, cooling=4_500, horizon=5_000),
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
    for number, (phase, first) in list(enumerate(rounds))[done:]:
        rng, gains = np.random.default_rng([SEED, 1, number]), []
        large = [scene for scene in scenes if min(scene.shape[:2]) > phase.side]
        for step in range(first, first + ROUND):
            loss, gain = phase.lesson(network, rng, large, phase.count, phase.side)
            rate = phase.rate * min((step + 1) / 50, 1, (phase.horizon - step) / phase.cooling)
            network.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            for optimizer, share in zip(optimizers, (1, 0.6), strict=True):
                optimizer.param_groups[0]["lr"] = share * rate
                optimizer.step()
            gains.append(gain.item())
        torch.save((number + 1, [part.state_dict() for part in parts]), f"{checkpoint}.part")
        Path(f"{checkpoint}.part").replace(checkpoint)
        progress = f"{phase.lesson.__name__} {step + 1}/{phase.steps}"
        print(f"{progress}: {np.mean(gains):+.2f} dB, {time.process_time():.0f} s", flush=True)
    return network


if __name__ == "__main__":
    export(train(Path(sys.argv[1]), Path(sys.argv[2]) if sys.argv[2:] else None), WEIGHTS)
