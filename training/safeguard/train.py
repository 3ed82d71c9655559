"""Train the safeguard's two networks, and write their weights into the package.

python training/safeguard/train.py CACHE_FOLDER FOLDER_OF_PNG_PHOTOGRAPHS [critic] [inspector]

The restorations are kept in the cache, so a run that was stopped doesn't solve them again.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from fitting import Batch, critic_examples, critic_loss, fit, inspector_examples, inspector_loss
from model import CellNetwork, critic, inspector
from restorations import SIDE, group
from snapshots import between, snapshot

sys.path.append(str(Path(__file__).parents[1]))
from scenes import library

PACKAGE = Path(__file__).parents[2] / "tvrestore" / "learned"
SEED = 0
CHUNK = 100  # snapshots
CRISP_CHUNKS, CRITIC_CHUNKS, CRITIC_STEPS = 40, 80, 24000
INSPECTOR_CHUNKS, INSPECTOR_STEPS = 120, 10000


def restorations(cache: Path, pictures: list[np.ndarray], chunk: int) -> Batch:
    if not (path := cache / f"{chunk}.npz").exists():
        rng = np.random.default_rng([SEED, 1, chunk])
        groups = [group(rng, pictures, soft=chunk >= CRISP_CHUNKS) for _ in range(CHUNK)]
        np.savez(path, **{name: np.stack([each[name] for each in groups]) for name in groups[0]})
    return critic_examples(dict(np.load(path)))


def inputs(pictures: list[np.ndarray], chunk: int) -> Batch:
    rng = np.random.default_rng([SEED, 2, chunk])
    sizes = [between(rng, 2, 50) * (rng.random() > 0.25) for _ in range(CHUNK)]
    return inspector_examples(
        snapshot(rng, pictures, SIDE, size, rng.choice([1, 1, 1, 3]), 0.3) for size in sizes
    )


def joined(chunks: list[Batch]) -> Batch:
    return {name: torch.cat([chunk.pop(name) for chunk in chunks]) for name in list(chunks[0])}


def export(network: CellNetwork, name: str) -> None:
    """Store filters as (side, side, in, out), at half precision."""
    weights = network.state_dict()
    stored = {key: w.permute(2, 3, 1, 0) if w.ndim == 4 else w for key, w in weights.items()}
    np.savez(
        PACKAGE / f"{name}.npz", **{k: w.half().contiguous().numpy() for k, w in stored.items()}
    )


def main(cache: Path, photographs: Path, names: list[str]) -> None:
    torch.set_num_threads(1)
    cache.mkdir(exist_ok=True)
    pictures = library(np.random.default_rng(SEED), photographs)
    if "inspector" in names:
        examples = joined([inputs(pictures, chunk) for chunk in range(INSPECTOR_CHUNKS)])
        torch.manual_seed(SEED)
        fit(network := inspector(), inspector_loss, examples, INSPECTOR_STEPS, 16)
        export(network, "inspector")
    if "critic" in names:
        examples = joined([restorations(cache, pictures, chunk) for chunk in range(CRITIC_CHUNKS)])
        torch.manual_seed(SEED)
        fit(network := critic(), critic_loss, examples, CRITIC_STEPS, 4)
        export(network, "critic")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:] or ["critic", "inspector"])
