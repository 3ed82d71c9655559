"""One pass of the learned stage. All have the same weights, and each hands features to the next."""

import torch
from torch import nn
from torch.nn import functional

PASSES = 4
WIDTH = 32
USUAL_NOISE = 0.01
# Luminance, as the mean of the channels, and two opponent colours on the same scale.
OPPONENT = functional.normalize(torch.tensor([[1.0, 1, 1], [1, 0, -1], [1, -2, 1]])) / 3**0.5


def local_mean(picture: torch.Tensor) -> torch.Tensor:
    """Return the mean over what lies inside of 5×5 pixels. Products are faster than pooling."""
    down, across = (torch.ones(side, side).triu(-2).tril(2) for side in picture.shape[-2:])
    return (down / down.sum(1, True)) @ picture @ (across / across.sum(0))


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = (nn.Conv2d(width, width, 3, padding=1) for _ in range(2))
        self.second.weight.data *= 0.3

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        return features + self.second(self.first(features).relu())


class Network(nn.Module):
    """A U-Net at a half, a quarter and an eighth of the size: 28,000 multiply-adds a pixel."""

    def __init__(self) -> None:
        super().__init__()
        narrow, wide = WIDTH, 2 * WIDTH
        self.head = nn.Conv2d(9, narrow, 4, stride=2, padding=1, bias=False)
        self.condition = nn.Linear(PASSES + 1, 2 * narrow)
        widths = narrow, narrow, wide, wide, narrow, narrow
        self.blocks = nn.Sequential(*map(Block, widths))
        self.downs = nn.ModuleList(nn.Conv2d(w, wide, 2, stride=2) for w in (narrow, wide))
        self.ups = nn.ModuleList(nn.ConvTranspose2d(wide, w, 2, stride=2) for w in (wide, narrow))
        self.tail = nn.Conv2d(narrow, 12, 3, padding=1, bias=False)
        self.tail.weight.data *= 0.1
        # It starts as a plain denoiser, blind to the step, the misfit, the pass and its memory.
        self.head.weight.data[:, 3:] = 0
        self.condition.weight.data *= 0
        self.condition.bias.data *= 0
        # Each pass's anchor weight and level of noise to remove are powers of the image's noise.
        # They start on the falling schedule of plug-and-play methods (Zhang et al., 2021).
        progress = torch.linspace(0, 0.8, PASSES)
        levels = 0.07 ** (1 - progress) * USUAL_NOISE**progress
        anchors = 0.27 * (USUAL_NOISE / levels) ** 2
        self.logarithms = nn.Parameter(torch.stack([anchors, levels], 1).log())
        self.powers = nn.Parameter(torch.stack([2 - 2 * progress, progress], 1))

    def schedule(self, number: int, noise: torch.Tensor) -> list[torch.Tensor]:
        """Return the anchor weight and the level for a pass."""
        pairs = zip(self.logarithms[number], self.powers[number], strict=True)
        return [usual.exp() * (noise / USUAL_NOISE) ** power for usual, power in pairs]

    def forward(
        self,
        picture: torch.Tensor,
        step: torch.Tensor,
        misfit: torch.Tensor,
        memory: torch.Tensor,
        level: torch.Tensor,
        which: torch.Tensor,
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Take a step towards the data, clean the result, and return it with the next memory.

        `misfit` is in units of the noise, and `which` marks the pass with a 1 among zeros.
        """
        picture = picture + step
        detail = picture - local_mean(picture)
        seen = torch.cat([detail * (0.5 / level), step * (1 / level), 0.5 * misfit], 1)
        state = torch.cat([which, torch.log(level / 0.04).view(-1, 1)], 1)
        shift, keep = self.condition(state)[..., None, None].chunk(2, 1)

        # The turns into opponent colours and back are folded into the first and last weights.
        head = torch.einsum("ogkhw,kc->ogchw", self.head.weight.unflatten(1, (3, 3)), OPPONENT)
        tail = torch.einsum("kpihw,kc->cpihw", self.tail.weight.unflatten(0, (3, 4)), 3 * OPPONENT)
        seen = seen.contiguous(memory_format=torch.channels_last)
        half = functional.conv2d(seen, head.flatten(1, 2), stride=2, padding=1)
        half = self.blocks[:2](half + shift + keep * memory)
        quarter = self.downs[0](half)
        quarter = self.blocks[2](quarter + self.ups[0](self.blocks[3](self.downs[1](quarter))))
        half = self.blocks[4:](half + self.ups[1](quarter))
        noise = functional.pixel_shuffle(functional.conv2d(half, tail.flatten(0, 1), padding=1), 2)
        return picture - level * noise, half
