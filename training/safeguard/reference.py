"""Store PyTorch's outputs for a small input and the shipped weights, for the package's tests.

python training/safeguard/reference.py

Run it whenever the weights change. `tests/learned/test_cells.py` reads what it writes.
"""

from pathlib import Path

import numpy as np
import torch
from model import critic, inspector

ROOT = Path(__file__).parents[2]


@torch.no_grad()
def main() -> None:
    planes = np.random.default_rng(0).normal(size=(7, 32, 48)).astype(np.float16)
    outputs = {}
    for name, network in ("critic", critic()), ("inspector", inspector()):
        with np.load(ROOT / "tvrestore" / "learned" / f"{name}.npz") as stored:
            weights = {key: torch.from_numpy(stored[key]).float() for key in stored}
        network.load_state_dict(
            {key: w.permute(3, 2, 0, 1) if w.ndim == 4 else w for key, w in weights.items()}
        )
        seen = torch.from_numpy(planes[None, : network.head.in_channels]).float()
        outputs[name] = network(seen)[0].numpy()
    np.savez_compressed(ROOT / "tests" / "learned" / "cell_outputs.npz", planes=planes, **outputs)


if __name__ == "__main__":
    main()
