"""The built-in test chart: edges, gradients, fine detail and lettering, in colour."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from tvrestore.imageops.arrays import Array

_HEIGHT, _WIDTH = 384, 512
_OVERSAMPLING = 3  # for anti-aliasing: drawn this much larger, then averaged down

# No colour has a channel at 0 or 255, which would be mistaken for salt-and-pepper noise.
_INK, _PAPER = (22, 28, 48), (244, 239, 228)
_SKY = [(34, 40, 104), (112, 62, 142), (226, 96, 110), (250, 176, 92), (252, 222, 140)]
_SUN = (252, 244, 200)
_RIDGES = [(168, 74, 118), (96, 48, 108), (40, 34, 78)]
_SWATCHES = [
    (220, 50, 54),
    (244, 142, 40),
    (246, 210, 60),
    (70, 170, 84),
    (36, 176, 196),
    (44, 92, 200),
    (136, 68, 184),
    (228, 96, 168),
]
_LINES = [
    # left, baseline, size, colour, words
    (26, 66, 52, _PAPER, "tvrestore"),
    (28, 92, 19, _PAPER, "total variation test chart"),
    (18, 250, 28, _INK, "SHARP 0123"),
    (18, 275, 21, (190, 36, 48), "Quick brown fox"),
    (18, 296, 17, (32, 76, 176), "jumps over lazy dogs"),
    (18, 313, 13, _INK, "EFPTOZ LPED 456789 aeo"),
]


def draw_chart() -> Array:
    """Return the chart as 8-bit RGB, 384×512."""
    canvas = np.full((_HEIGHT * _OVERSAMPLING, _WIDTH * _OVERSAMPLING, 3), _PAPER, np.uint8)
    panels = [
        # top, left, bottom, right, painter
        (8, 8, 212, 300, _sunset),
        (8, 308, 212, 504, _star),
        (220, 196, 320, 300, _rings),
        (220, 308, 320, 504, _bars),
        (328, 8, 358, 504, _swatches),
        (358, 8, 376, 504, _ramp),
    ]
    for *corners, paint in panels:
        top, left, bottom, right = (_OVERSAMPLING * corner for corner in corners)
        y, x = (np.mgrid[: bottom - top, : right - left] + 0.5) / _OVERSAMPLING
        canvas[top:bottom, left:right] = paint(y, x)
    image = Image.fromarray(canvas)
    _draw_text(image)
    return np.array(image.reduce(_OVERSAMPLING))


def _draw_text(image: Image.Image) -> None:
    draw = ImageDraw.Draw(image)
    for left, baseline, size, colour, text in _LINES:
        font = ImageFont.load_default(size * _OVERSAMPLING)
        origin = (left * _OVERSAMPLING, baseline * _OVERSAMPLING)
        draw.text(origin, text, colour, font, anchor="ls", stroke_width=1 + size // 20)


def _gradient(position: Array, colours: list[tuple[int, int, int]]) -> Array:
    """Blend through `colours` as `position` goes from 0 to 1."""
    stops = np.linspace(0, 1, len(colours))
    return np.stack([np.interp(position, stops, ramp) for ramp in np.transpose(colours)], axis=-1)


def _sunset(y: Array, x: Array) -> Array:
    """A smooth sky behind the sharp outlines of a sun and three ridges."""
    scene = _gradient(y / 170, _SKY)
    scene[np.hypot(y - 134, x - 206) < 28] = _SUN
    for depth, colour in enumerate(_RIDGES):
        peaks = sum(abs((x / period + 0.37 * depth) % 1 - 0.5) * period for period in (131, 47, 19))
        scene[y > 134 + 21 * depth + (0.62 - 0.14 * depth) * peaks] = colour
    return scene


def _star(y: Array, x: Array) -> Array:
    """A Siemens star, whose spokes grow finer towards its centre and go round the colours."""
    radius, turn = np.hypot(y - 102, x - 98), np.arctan2(y - 102, x - 98) / (2 * np.pi) % 1
    spokes = (turn * 24 % 1 < 0.5) & (radius < 90)
    colours = _gradient(turn, [*_SWATCHES, _SWATCHES[0]])
    return np.where(spokes[..., None], (2 * colours + _PAPER) / 3, _INK)


def _rings(y: Array, x: Array) -> Array:
    """A zone plate: smooth rings that grow finer outwards."""
    phase = ((y - 50) ** 2 + (x - 52) ** 2) / 110
    return _gradient((1 + np.cos(phase)) / 2, [(12, 72, 92), (196, 240, 226)])


def _bars(y: Array, x: Array) -> Array:
    """Bars from 6 pixels wide down to 2, vertical above and horizontal below."""
    group = (x // 40).astype(int)
    width, inside = np.array([6, 5, 4, 3, 2])[group], x % 40 < 35
    vertical = (y < 48) & (x % 40 // width % 2 == 0) & (x % 40 < 35 // width * width)
    horizontal = (y > 54) & ((y - 54) // width % 2 == 0) & (y - 54 < 46 // width * width)
    return np.where(((vertical | horizontal) & inside)[..., None], _INK, _PAPER)


def _swatches(y: Array, x: Array) -> Array:
    """Flat patches of colour."""
    return np.take(_SWATCHES, (x // 62).astype(int), axis=0)


def _ramp(y: Array, x: Array) -> Array:
    """A gray ramp, which reveals TV's staircasing."""
    return _gradient(x / 496, [(12, 12, 12), (228, 228, 228)])
