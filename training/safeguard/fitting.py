"""The losses of the two networks, and the loop that lowers them."""

import time
from collections.abc import Callable, Iterable

import numpy as np
import torch
from model import CellNetwork
from torch.nn import functional

from tvrestore.learned.features import CELL, binned, input_features, result_features

Batch = dict[str, torch.Tensor]
INVISIBLE = (0.7 / 255) ** 2  # a squared error below this is not worth lowering


def critic_examples(groups: dict[str, np.ndarray]) -> Batch:
    """Turn stored restorations into the network's planes. Axes are (group, way, ...)."""
    planes, contrasts = [], []
    parts = (groups[name] for name in ("observed", "results", "residuals", "spreads"))
    for observed, *ways in zip(*parts, strict=True):
        described = [
            result_features(np.float32(observed), np.float32(x), np.float32(r), float(spread))
            for x, r, spread in zip(*ways, strict=True)
        ]
        planes.append(np.float16([each for each, _ in described]))
        contrasts.append(binned(described[0][1], CELL))
    arrays = {"planes": planes, "contrast": contrasts}
    arrays |= {name: groups[name] for name in ("products", "input_error")}
    return {name: torch.from_numpy(np.asarray(array)) for name, array in arrays.items()}


def inspector_examples(shots: Iterable) -> Batch:
    """Turn snapshots into the network's planes and targets."""
    planes, contrasts, spreads, noises, overlays = [], [], [], [], []
    for shot in shots:
        described, contrast = input_features(shot.stored.mean(axis=0))
        planes.append(np.float16(described))
        contrasts.append(binned(contrast, CELL))
        spreads.append(binned(np.log(shot.spread + 0.5), CELL))
        overlays.append(binned(shot.overlay, CELL))
        noises.append(np.full_like(contrasts[-1], np.log(max(shot.noise, 5e-4))))
    arrays = {"contrast": contrasts, "spread": spreads, "noise": noises, "overlay": overlays}
    examples = {name: torch.from_numpy(np.float32(array)) for name, array in arrays.items()}
    return examples | {"planes": torch.from_numpy(np.array(planes))}


def predict(network: CellNetwork, planes: torch.Tensor) -> torch.Tensor:
    planes = planes.to(torch.bfloat16, memory_format=torch.channels_last)
    with torch.autocast("cpu", torch.bfloat16):
        return network(planes).float()


def log_mean(errors: torch.Tensor, side: int) -> torch.Tensor:
    """Return the logarithm of the mean error in blocks of `side` cells."""
    return (functional.avg_pool2d(errors, side) + INVISIBLE).log()


def huber(error: torch.Tensor, knee: float) -> torch.Tensor:
    return functional.smooth_l1_loss(error, torch.zeros_like(error), beta=knee)


def critic_loss(network: CellNetwork, batch: Batch) -> torch.Tensor:
    """Return the error of the blend, of the predicted errors, and of their ranking in a group."""
    planes, products = batch["planes"], batch["products"]
    outputs = predict(network, planes.flatten(0, 1)).unflatten(0, planes.shape[:2])
    variance = batch["contrast"][:, None] ** 2
    shares = outputs[:, :, :3].sigmoid()

    def error_of(shares: torch.Tensor) -> torch.Tensor:
        weights = torch.cat([shares, -torch.ones_like(shares[:, :, :1])], 2)
        return (weights[:, :, None] * weights[:, :, :, None] * products).sum((2, 3)).clamp(min=0)

    error, input_error = error_of(torch.ones_like(shares)), batch["input_error"][:, None]
    blend = (log_mean(error_of(shares), 4) - log_mean(error, 4)).mean()
    predicted, predicted_input = variance * outputs[:, :, 3:].clamp(max=12).exp().movedim(2, 0)
    regression = ranking = 0
    for side, weight in (2, 0.5), (4, 1.0), (16, 1.0):
        miss = log_mean(predicted, side) - log_mean(error, side)
        input_miss = log_mean(predicted_input, side) - log_mean(input_error, side)
        regression += weight * (0.25 * (huber(miss, 0.5) + huber(input_miss, 0.5)))
        regression += weight * huber(miss - input_miss, 0.2)
        for each in miss, miss - input_miss:
            ranking += weight * 1.5 * huber(each - each.mean(1, keepdim=True), 0.1)
    return torch.stack([3 * blend, regression, ranking])


def inspector_loss(network: CellNetwork, batch: Batch) -> torch.Tensor:
    """Return the errors of the blur's size, where there is detail to show it, and of the rest."""
    spread, noise, overlay = predict(network, batch["planes"]).unbind(1)
    detail = batch["contrast"] / (batch["contrast"] + 0.02)
    is_drawn, is_blurred = batch["overlay"] > 0.02, batch["spread"] > np.log(1.7)
    drawn = functional.binary_cross_entropy_with_logits(overlay, (is_drawn & is_blurred).float())
    return torch.stack(
        [
            2 * huber(detail * ~is_drawn * (spread - batch["spread"]), 0.1),
            0.5 * huber(noise + np.log(0.01) - batch["noise"], 0.2),
            6 * drawn,
        ]
    )


def fit(
    network: CellNetwork,
    loss: Callable[[CellNetwork, Batch], torch.Tensor],
    examples: Batch,
    steps: int,
    size: int,
    rate: float = 1.5e-3,
) -> None:
    """Train on batches of `size`, each flipped and transposed at random."""
    network.to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(
        network.parameters(), rate, (0.9, 0.98), weight_decay=0.05, fused=True
    )
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, rate, steps, pct_start=0.05, cycle_momentum=False, final_div_factor=10
    )
    total, started = 0, time.process_time()
    for step in range(1, steps + 1):
        picks = torch.randint(len(examples["planes"]), (size,))
        down, across, transposed = torch.randint(2, (3,)).tolist()
        batch = {n: a[picks].flip([-2] * down + [-1] * across) for n, a in examples.items()}
        parts = loss(network, {n: a.mT if transposed else a for n, a in batch.items()})
        optimiser.zero_grad()
        parts.sum().backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()
        total += parts.detach()
        if step % 500 == 0:
            print(
                step,
                (total / 500).numpy().round(3),
                f"{time.process_time() - started:.0f} s",
                flush=True,
            )
            total = 0
