"""The safeguard's two networks: U-Nets that predict a few numbers for each cell of 8×8 pixels."""

import sys
from pathlib import Path

import torch
from torch import nn

sys.path.append(str(Path(__file__).parents[1]))
from network import Block


class CellNetwork(nn.Module):
    """Residual blocks at a quarter, an eighth and a sixteenth of the size, of these `widths`."""

    def __init__(self, planes: int, outputs: int, widths: tuple[int, int, int, int]) -> None:
        super().__init__()
        half, quarter, eighth, sixteenth = widths
        self.head = nn.Conv2d(planes, half, 4, stride=2, padding=1)
        self.downs = nn.ModuleList(
            nn.Conv2d(wide, wider, side, stride=2, padding=side // 2 - 1)
            for wide, wider, side in zip(widths, widths[1:], (4, 2, 2), strict=False)
        )
        self.blocks = nn.ModuleList(map(Block, (quarter, eighth, sixteenth, eighth)))
        self.up = nn.Conv2d(sixteenth, eighth, 1)
        self.tail = nn.Conv2d(eighth, outputs, 1)
        self.tail.weight.data *= 0.1

    def forward(self, planes: torch.Tensor) -> torch.Tensor:
        quarter = self.blocks[0](self.downs[0](self.head(planes).relu()).relu())
        eighth = self.blocks[1](self.downs[1](quarter))
        coarse = self.up(self.blocks[2](self.downs[2](eighth)))
        features = self.blocks[3](eighth + nn.functional.interpolate(coarse, scale_factor=2))
        return self.tail(features)


def critic() -> CellNetwork:
    """From a restoration: the shares of its three bands to keep, its error, and the input's."""
    return CellNetwork(7, 5, (32, 32, 64, 80))


def inspector() -> CellNetwork:
    """From an input: the size of its blur, its noise, and whether something was drawn on it."""
    return CellNetwork(3, 3, (16, 32, 40, 40))
