"""Store PyTorch's outputs for a small input and the shipped weights, for the package's tests.

python training/reference.py

Run it whenever the weights change. `tests/learned/test_network.py` reads what it writes.
"""

import hashlib
from pathlib import Path

import numpy as np
import torch
from network import OPPONENT, PASSES, REFERENCE_NOISE, WIDTH, Network

ROOT = Path(__file__).parents[1]
WEIGHTS = ROOT / "tvrestore" / "learned" / "weights.npz"
OUTPUTS = ROOT / "tests" / "learned" / "network_outputs.npz"
SEED = 0
SHAPE = 24, 32  # not square, and with an inner pixel even at an eighth of the size
NOISE = 0.02  # not REFERENCE_NOISE, at which the schedule's exponents would have no effect


def load(path: Path) -> Network:
    """Return the network whose weights `export` wrote to `path`."""
    with np.load(path) as stored:
        weights = {name: torch.from_numpy(stored[name]).double() for name in stored}
    weights = {name: w.permute(3, 2, 0, 1) if w.ndim == 4 else w for name, w in weights.items()}
    inverse = torch.linalg.inv(OPPONENT.double())
    head, tail = (
        weights["head.weight"].unflatten(1, (3, 3)),
        weights["tail.weight"].unflatten(0, (3, 4)),
    )
    weights["head.weight"] = torch.einsum("ogchw,ck->ogkhw", head, inverse).flatten(1, 2)
    weights["tail.weight"] = torch.einsum("cpihw,ck->kpihw", tail, inverse / 3).flatten(0, 1)
    for name in "ups.0", "ups.1":
        filters = weights[f"{name}.weight"][..., 0, 0].unflatten(0, (2, 2, -1))
        weights[f"{name}.weight"] = filters.permute(3, 2, 0, 1)
        weights[f"{name}.bias"] = weights[f"{name}.bias"].chunk(4)[0]
    # The bias was added to each pass's row, and stays there.
    weights["condition.weight"] = torch.vstack([weights.pop("passes"), weights.pop("levels")]).T
    weights["condition.bias"] = torch.zeros(2 * WIDTH)
    weights["logarithms"] = (weights.pop("factors") * REFERENCE_NOISE ** weights["powers"]).log()
    network = Network()
    network.load_state_dict(weights)
    return network


@torch.no_grad()
def run_passes(
    network: Network, start: np.ndarray, steps: np.ndarray, residuals: np.ndarray
) -> dict[str, np.ndarray]:
    """Return the schedule, the image after each pass, and the final hidden state."""
    image = torch.from_numpy(start)[None]
    hidden = torch.zeros(1, WIDTH, *(side // 2 for side in SHAPE))
    schedule, images = [], []
    for index in range(PASSES):
        damping, level = network.schedule(index, torch.tensor(NOISE))
        step, residual = (torch.from_numpy(x[index])[None].float() for x in (steps, residuals))
        pass_one_hot = torch.eye(PASSES)[index][None]
        image, hidden = network(image, step, residual, hidden, level, pass_one_hot)
        schedule.append([damping.item(), level.item()])
        images.append(image[0].numpy())
    return {
        "schedule": np.array(schedule),
        "pictures": np.array(images),
        "memory": hidden[0].numpy(),
    }


def main() -> None:
    rng = np.random.default_rng(SEED)
    patches = rng.uniform(0.2, 0.8, (3, SHAPE[0] // 4, SHAPE[1] // 4)).repeat(4, 1).repeat(4, 2)
    inputs = {
        "start": rng.normal(patches, NOISE).astype(np.float32),
        "steps": rng.normal(0, NOISE, (PASSES, 3, *SHAPE)).astype(np.float16),
        "misfits": rng.normal(0, 1, (PASSES, 3, *SHAPE)).astype(np.float16),
    }
    outputs = run_passes(load(WEIGHTS), inputs["start"], inputs["steps"], inputs["misfits"])
    checksum = hashlib.sha256(WEIGHTS.read_bytes()).hexdigest()
    np.savez_compressed(OUTPUTS, weights_sha256=checksum, noise=NOISE, **inputs, **outputs)


if __name__ == "__main__":
    main()
