"""Train the learned stage through all its passes, and write its weights into the package.

python training/train.py CHECKPOINT [FOLDER_OF_PNG_PHOTOGRAPHS]

A run that was stopped goes on from its checkpoint, to the same result.
"""

import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from export import export
from network import PASSES, WIDTH, Network
from problems import LAPLACIAN, SIDE, Problems, decode, encode, noisy_patches, problems
from scenes import library

WEIGHTS = Path(__file__).parents[1] / "tvrestore" / "solver" / "learned" / "weights.npz"
SEED = 0
ROUND = 100  # steps between checkpoints
USUAL_SLOPE = 0.07  # between neighbouring pixels of a photograph
INVISIBLE = (1 / 255) ** 2  # a squared error below this is not worth lowering


def unrolled(network: Network, given: Problems) -> torch.Tensor:
    """Return the picture after all passes, as the package's learned stage computes it."""
    picture, srgb = given.start, given.srgb.all()
    memory = torch.zeros(len(picture), WIDTH, SIDE // 2, SIDE // 2)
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
    roughness = torch.from_numpy(LAPLACIAN).float() / USUAL_SLOPE**2
    return (1 / (given.spectrum.abs() ** 2 / given.noise**2 + roughness)).mean((1, 2, 3))


# A round of lessons: for each step the loss, and the gain in dB on what the network was given.
Lessons = Iterator[tuple[torch.Tensor, torch.Tensor]]


def denoising(network: Network, rng: np.random.Generator, scenes: list[np.ndarray]) -> Lessons:
    count = 6
    memory, which = torch.zeros(count, WIDTH, SIDE // 2, SIDE // 2), torch.zeros(count, PASSES)
    for _ in range(ROUND):
        sharp, noisy, level = noisy_patches(rng, scenes, count)
        cleaned, _ = network(noisy, 0 * noisy, 0 * noisy, memory, level, which)
        loss = decibels(cleaned, sharp)
        yield loss, decibels(noisy, sharp) - loss


def deblurring(network: Network, rng: np.random.Generator, scenes: list[np.ndarray]) -> Lessons:
    for _ in range(ROUND):
        given = problems(rng, scenes, 4)
        loss = decibels(unrolled(network, given), given.sharp)
        yield loss, decibels(given.start, given.sharp) - loss


def texturing(network: Network, rng: np.random.Generator, scenes: list[np.ndarray]) -> Lessons:
    """Deblur under a loss that is nearly the squared error.

    In dB a flat patch counts for far more than a textured one, which teaches the network to smooth
    whenever it is in doubt.
    """
    for _ in range(ROUND):
        given = problems(rng, scenes, 4)
        picture = unrolled(network, given)
        loss = 2 * (errors(picture, given.sharp) / usual_errors(given)).pow(0.75).mean()
        yield loss, decibels(given.start, given.sharp) - decibels(picture, given.sharp)


class Phase(NamedTuple):
    lessons: Callable[[Network, np.random.Generator, list[np.ndarray]], Lessons]
    steps: int
    rate: float
    cooling: int  # the number of steps over which the rate falls to 0
    horizon: int  # the step at which it gets there


# Denoising teaches what pictures look like, at a third of the cost of a step through all passes.
# The rate falls from phase to phase.
PHASES = (
    Phase(denoising, steps=3_000, rate=0.007, cooling=3_500, horizon=5_000),
    Phase(deblurring, steps=2_000, rate=0.003, cooling=2_500, horizon=4_000),
    Phase(deblurring, steps=1_700, rate=0.0018, cooling=3_200, horizon=3_200),
    Phase(texturing, steps=900, rate=0.0012, cooling=2_500, horizon=2_500),
    Phase(texturing, steps=800, rate=0.0007, cooling=1_000, horizon=1_000),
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
        for step, (loss, gain) in enumerate(phase.lessons(network, rng, scenes), first):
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
        progress = f"{phase.lessons.__name__} {step + 1}/{phase.steps}"
        print(f"{progress}: {np.mean(gains):+.2f} dB, {time.process_time():.0f} s", flush=True)
    return network


if __name__ == "__main__":
    export(train(Path(sys.argv[1]), Path(sys.argv[2]) if sys.argv[2:] else None), WEIGHTS)
