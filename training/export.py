"""Write a trained network in the layout that the package reads."""

from pathlib import Path

import numpy as np
import torch
from network import OPPONENT, PASSES, REFERENCE_NOISE, Network


@torch.no_grad()
def export(network: Network, path: Path) -> None:
    """Store filters as (side, side, in, out), at half precision."""
    weights = dict(network.state_dict())
    head, tail = (
        weights["head.weight"].unflatten(1, (3, 3)),
        weights["tail.weight"].unflatten(0, (3, 4)),
    )
    weights["head.weight"] = torch.einsum("ogkhw,kc->ogchw", head, OPPONENT).flatten(1, 2)
    weights["tail.weight"] = torch.einsum("kpihw,kc->cpihw", tail, 3 * OPPONENT).flatten(0, 1)
    for name in "ups.0", "ups.1":  # each becomes a 1×1 filter with outputs for 2×2 pixels
        filters = weights[f"{name}.weight"].permute(2, 3, 1, 0).flatten(0, 2)
        weights[f"{name}.weight"] = filters[..., None, None]
        weights[f"{name}.bias"] = weights[f"{name}.bias"].repeat(4)
    condition = weights.pop("condition.weight").T
    weights["passes"] = condition[:PASSES] + weights.pop("condition.bias")
    weights["levels"] = condition[PASSES]
    weights["factors"] = weights.pop("logarithms").exp() / REFERENCE_NOISE ** weights["powers"]
    stored = {
        name: w.permute(2, 3, 1, 0).half() if w.ndim == 4 else w for name, w in weights.items()
    }
    np.savez(path, **{name: w.contiguous().numpy() for name, w in stored.items()})
