"""The learned stage's denoiser. All passes share its weights, and pass on a hidden state."""

import torch
from torch import nn
from torch.nn import functional

PASSES = 4
WIDTH = 32
REFERENCE_NOISE = 0.01
# Luminance, as the mean of the channels, and two opponent colours on the same scale.
OPPONENT = functional.normalize(torch.tensor([[1.0, 1, 1], [1, 0, -1], [1, -2, 1]])) / 3**0.5


def local_mean(image: torch.Tensor) -> torch.Tensor:
    """Return the 5×5 mean over the pixels inside the frame. Products are faster than pooling."""
    down, across = (torch.ones(side, side).triu(-2).tril(2) for side in image.shape[-2:])
    return (down / down.sum(1, True)) @ image @ (across / across.sum(0))


class Block(nn.Module):
    """A residual block of two 3×3 convolutions."""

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
        # Initialise as a plain denoiser that ignores the step, residual, pass and hidden state.
        self.head.weight.data[:, 3:] = 0
        self.condition.weight.data *= 0
        self.condition.bias.data *= 0
        # Each pass's Tikhonov damping and denoising level are power laws in the image's noise.
        # They start on the falling schedule of plug-and-play methods (Zhang et al., 2021).
        progress = torch.linspace(0, 0.8, PASSES)
        levels = 0.07 ** (1 - progress) * REFERENCE_NOISE**progress
        dampings = 0.27 * (REFERENCE_NOISE / levels) ** 2
        self.logarithms = nn.Parameter(torch.stack([dampings, levels], 1).log())
        self.powers = nn.Parameter(torch.stack([2 - 2 * progress, progress], 1))

    def schedule(self, index: int, noise: torch.Tensor) -> list[torch.Tensor]:
        """Return the Tikhonov damping and the denoising level of pass `index`."""
        pairs = zip(self.logarithms[index], self.powers[index], strict=True)
        return [
            log_factor.exp() * (noise / REFERENCE_NOISE) ** power for log_factor, power in pairs
        ]

    def forward(
        self,
        image: torch.Tensor,
        step: torch.Tensor,
        residual: torch.Tensor,
        hidden: torch.Tensor,
        level: torch.Tensor,
        pass_one_hot: torch.Tensor,
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Add the data `step`, denoise, and return the result and the next hidden state.

        `residual` is in units of σ, and `pass_one_hot` encodes the index of the pass.
        """
        image = image + step
        detail = image - local_mean(image)
        inputs = torch.cat([detail * (0.5 / level), step * (1 / level), 0.5 * residual], 1)
        conditioning = torch.cat([pass_one_hot, torch.log(level / 0.04).view(-1, 1)], 1)
        shift, gate = self.condition(conditioning)[..., None, None].chunk(2, 1)

        # The opponent-colour transform and its inverse are folded into the first and last layers.
        head = torch.einsum("ogkhw,kc->ogchw", self.head.weight.unflatten(1, (3, 3)), OPPONENT)
        tail = torch.einsum("kpihw,kc->cpihw", self.tail.weight.unflatten(0, (3, 4)), 3 * OPPONENT)
        inputs = inputs.contiguous(memory_format=torch.channels_last)
        half = functional.conv2d(inputs, head.flatten(1, 2), stride=2, padding=1)
        half = self.blocks[:2](half + shift + gate * hidden)
        quarter = self.downs[0](half)
        quarter = self.blocks[2](quarter + self.ups[0](self.blocks[3](self.downs[1](quarter))))
        half = self.blocks[4:](half + self.ups[1](quarter))
        noise = functional.pixel_shuffle(functional.conv2d(half, tail.flatten(0, 1), padding=1), 2)
        return image - level * noise, half
