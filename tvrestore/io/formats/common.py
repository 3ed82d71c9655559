"""The 8-bit formats, through imageio: WebP, BMP and GIF, and the writing of JPEG.

Pillow is called for what imageio would lose: a frame's own palette and transparency.
"""

import io
import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from tvrestore.diagnostic import Diagnostic
from tvrestore.imageops.arrays import Array
from tvrestore.io.images.picture import Metadata, Picture
from tvrestore.io.images.pil import compacted, is_indexed, mode_of, pixels_of, with_pil_metadata
from tvrestore.runtime.limits import check_samples

Image.MAX_IMAGE_PIXELS = None  # `limit` takes the place of Pillow's, which real scans exceed

_MAX_JPEG_EXIF_BYTES = 65533


def read(path: Path, limit: int) -> Picture:
    """Decode a still, or every frame of an animation."""
    with Image.open(path) as image:
        count, info = getattr(image, "n_frames", 1), dict(image.info)
        bands = 3 if image.mode == "P" else len(image.getbands())
        check_samples((count, image.height, image.width, bands), limit)
        pixels, durations = (
            _animation(image, range(count)) if count > 1 else (_still(image, path), [])
        )
    once = 1 if image.format == "GIF" else 0  # a GIF counts its repeats, and not its plays
    plays = info["loop"] and info["loop"] + once if "loop" in info else 1
    metadata = Metadata(durations=durations, plays=plays)
    return with_pil_metadata(image, pixels, info, metadata=metadata, suffix=_suffix(image, path))


def read_frames(content: bytes, count: int) -> Array:
    """Return an animation's last `count` frames as (frames, rows, columns, channels), as shown."""
    with Image.open(io.BytesIO(content)) as image:
        return _animation(image, range(getattr(image, "n_frames", 1))[-count:])[0]


def write(file: BinaryIO, picture: Picture, name: str) -> list[Diagnostic]:
    """Encode as faithfully as the format allows."""
    metadata, warnings = picture.metadata, []
    frames = picture.stored if picture.is_animated else picture.stored[np.newaxis]
    options: dict[str, Any] = {
        "icc_profile": metadata.icc,
        "exif": metadata.exif,
        "dpi": metadata.dpi,
    }
    options = {key: value for key, value in options.items() if value}
    if picture.is_animated:
        options |= {"save_all": True, "duration": [round(d) for d in metadata.durations]}
        options["loop"] = metadata.plays
        if any(map(np.array_equal, frames, frames[1:])):
            warnings.append(Diagnostic("frames_merged", format=name))
    if name == "GIF":
        return warnings + _write_gif(file, frames, picture, options)
    if name == "JPEG":
        options |= {"quality": 95, "subsampling": 0}
        warnings.append(Diagnostic("jpeg_lossy"))
        if len(metadata.exif or b"") > _MAX_JPEG_EXIF_BYTES:
            del options["exif"]
            warnings.append(Diagnostic("exif_too_large"))
    if name == "WebP":
        options |= {"lossless": True, "exact": True}
        if not picture.color:
            options.pop("icc_profile", None)
            warnings.append(Diagnostic("gray_stored_as_rgb"))
    import imageio.v3 as iio

    options |= {"mode": "CMYK"} if picture.color == "CMYK" else {}
    extension = f".{name.lower()}"
    iio.imwrite(file, frames, plugin="pillow", extension=extension, is_batch=True, **options)
    return warnings


def _still(image: Image.Image, path: Path) -> Array:
    """Return (1, rows, columns, channels)."""
    if image.info.get("exif"):  # imageio would give up the picture for damage to that
        return _animation(image, range(1))[0]
    import imageio.v3 as iio

    with path.open("rb") as file:
        pixels = np.atleast_3d(iio.imread(file, plugin="pillow", index=0, mode=mode_of(image)))
    return (compacted(pixels) if is_indexed(image) else pixels)[np.newaxis]


def _animation(image: Image.Image, indices: range) -> tuple[Array, list[float]]:
    """Return (frames, rows, columns, channels), and each frame's duration."""
    indexed = is_indexed(image)
    frames, durations = [], []
    for index in indices:
        image.seek(index)
        frames.append(pixels_of(image))
        durations.append(float(image.info.get("duration", 100)))
    pixels = np.stack(frames) if len(frames) > 1 else frames[0][np.newaxis]
    return compacted(pixels) if indexed else pixels, durations


def _suffix(image: Image.Image, path: Path) -> str:
    """Return the format's own suffix if it can be written again with nothing lost."""
    if image.format == "GIF" or (image.format == "BMP" and image.mode != "RGBA"):
        return f".{image.format.lower()}"
    return ".webp" if image.format == "WEBP" and not _is_lossy_webp(path.read_bytes()) else ".png"


def _is_lossy_webp(content: bytes) -> bool:
    start = 12
    while start + 8 <= len(content):
        name, length = struct.unpack_from("<4sI", content, start)
        if name == b"VP8 ":
            return True
        start += 8 + (16 if name == b"ANMF" else length + length % 2)  # a frame holds its chunks
    return False


def _write_gif(
    file: BinaryIO, frames: Array, picture: Picture, options: dict[str, Any]
) -> list[Diagnostic]:
    """Write each frame with its own palette, which is exact if its colours fit."""
    images, exact = [], True
    colors = 255 if picture.alpha else 256
    for frame in frames:
        rgba = np.asarray(Image.fromarray(frame).convert("RGBA"))
        rgb = Image.fromarray(rgba[..., :3])
        exact &= rgb.getcolors(colors) is not None and bool(np.isin(rgba[..., 3], (0, 255)).all())
        image = rgb.quantize(colors)
        if picture.alpha:
            image.putpalette([*(image.getpalette() or []), *[0] * 768][:768])
            image.paste(255, mask=Image.fromarray(rgba[..., 3] < 128))
        images.append(image)
    if picture.alpha:
        options |= {"transparency": 255, "disposal": 2}
    plays = options.pop("loop", 1)
    if plays != 1:
        options["loop"] = max(plays - 1, 0)
    images[0].save(file, "GIF", append_images=images[1:], optimize=False, **options)
    return [] if exact else [Diagnostic("gif_quantized")]
