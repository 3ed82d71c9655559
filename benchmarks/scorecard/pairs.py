"""The cases that come from the data folder. With a `crop`, each is a seeded part of its file."""

import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from astropy.io import fits
from numpy.random import Generator
from PIL import Image, JpegImagePlugin

from . import images
from .cases import Case
from .images import Array, Shape
from .scoring import BLOCKWISE, WHOLE_FRAME, Protocol

Source = Callable[[Shape | None, Generator, Path], Case]
"""Takes the size of a crop or None, a generator, and the folder for the input file."""
Sources = Iterator[tuple[str, Source]]

_KOHLER_WIDE = (8, 9, 10)  # the shakes that are over 100 pixels wide
_JPEG_BLOCK = 16


@dataclass(frozen=True)
class Pair:
    """A blurred picture and its truth. The product is given the `kernel`, if there is one."""

    blurred: Path
    sharp: Path
    kernel: Path | None = None
    published: Path | None = None
    protocol: Protocol = BLOCKWISE

    def __call__(self, crop: Shape | None, rng: Generator, folder: Path) -> Case:
        truth = images.read(self.sharp)
        window = images.detailed_window(truth, crop, rng) if crop else np.s_[:, :]
        path = folder / "input.png"
        if crop:
            images.write(path, images.read(self.blurred)[window])
        else:
            shutil.copyfile(self.blurred, path)
        return Case(
            path,
            images.to_unit(truth[window]),
            {"psf": _kernel(self.kernel) if self.kernel else "auto"},
            protocol=self.protocol,
            published=self.published and images.to_unit(images.read(self.published)[window]),
            description=_describe(self.blurred, window),
        )


def named_pairs(name: str, data: Path) -> Sources:
    """Yield a folder's pairs of NAME_blur.png and NAME_sharp.png."""
    for path in sorted((data / name).glob("*_blur.png")):
        stem = path.stem.removesuffix("_blur")
        yield stem, Pair(path, path.with_stem(f"{stem}_sharp"))


def kohler(data: Path, *, wide: bool) -> Sources:
    for path in sorted((data / "kohler").glob("blurred_*.png")):
        _, scene, shake = path.stem.split("_")
        if (int(shake) in _KOHLER_WIDE) == wide:
            sharp = path.with_name(f"sharp_{scene}.jpg")
            published = path.with_stem(f"published_{scene}_{shake}")
            yield f"{scene}_{shake}", Pair(path, sharp, published=published, protocol=WHOLE_FRAME)


def lai(data: Path, *, given: bool) -> Sources:
    for path in sorted((data / "lai" / "blurred").glob("*.png")):
        scene, number = path.stem.split("_kernel_")
        sharp = data / "lai" / "sharp" / f"{scene}.png"
        kernel = data / "lai" / "kernels" / f"kernel_{number}.png" if given else None
        yield scene, Pair(path, sharp, kernel, protocol=WHOLE_FRAME)


def levin(data: Path, *, given: bool) -> Iterator[tuple[str, Pair]]:
    for path in sorted((data / "levin" / "blurred").glob("*.png")):
        kernel = data / "levin" / "kernels" / f"{path.stem.split('_')[1]}.npy" if given else None
        yield path.stem, Pair(path, data / "levin" / "sharp" / path.name, kernel)


def levin_flipped(data: Path) -> Sources:
    for name, pair in levin(data, given=False):
        yield name, partial(_flipped, pair)


def clipped(data: Path) -> Sources:
    for kernel in sorted((data / "clipped").glob("*_kernel.png")):
        name = kernel.stem.removesuffix("_kernel")
        yield name, Pair(kernel.with_stem(name), kernel.with_stem(f"{name}_sharp"), kernel)


def microscopy(data: Path) -> Sources:
    for truth in sorted((data / "microscopy").glob("*/actual.tif")):
        yield truth.parent.name, partial(_stack, truth.parent)


def sharp(data: Path) -> Sources:
    for pattern in "kodak/*.png", "set12/*.png", "cameras/*_sharp.jpg":
        for path in sorted(data.glob(pattern)):
            source = partial(_sharp_jpeg, path) if path.suffix == ".jpg" else Pair(path, path)
            yield f"{path.parent.name}_{path.stem}", source


def real_stars(data: Path) -> Sources:
    for path in sorted((data / "stars").glob("*.*")):
        yield path.stem, partial(_star_frame, path)


def _kernel(path: Path) -> Array:
    kernel = np.load(path) if path.suffix == ".npy" else images.brightness(images.read(path))
    return kernel / kernel.sum()


def _describe(path: Path, window: tuple[slice, ...]) -> str:
    if window[0].start is None:
        return path.name
    rows, columns = (f"{span.start} to {span.stop}" for span in window)
    return f"{path.name}, rows {rows}, columns {columns}"


def _flipped(pair: Pair, crop: Shape | None, rng: Generator, folder: Path) -> Case:
    """Flip a pair along one or both axes, and cut up to 16 pixels from each side."""
    axes = [(0,), (1,), (0, 1)][rng.integers(3)]
    blurred, truth = (np.flip(images.read(path), axes) for path in (pair.blurred, pair.sharp))
    window = tuple(slice(rng.integers(1, 17), n - rng.integers(1, 17)) for n in truth.shape)
    images.write(path := folder / "input.png", blurred[window])
    description = f"{_describe(pair.blurred, window)}, after a flip of axes {list(axes)}"
    return Case(path, images.to_unit(truth[window]), description=description)


def _sharp_jpeg(source: Path, crop: Shape | None, rng: Generator, folder: Path) -> Case:
    """Take a camera's JPEG as its own truth. A crop keeps its block grid, tables and EXIF."""
    path, window = folder / "input.jpg", np.s_[:, :]
    if crop:
        with Image.open(source) as file:
            samples = np.asarray(file)
            spans = images.detailed_window(samples, crop, rng)
            window = tuple(slice(s.start - (n := s.start % _JPEG_BLOCK), s.stop - n) for s in spans)
            coding = {
                "qtables": file.quantization,
                "subsampling": JpegImagePlugin.get_sampling(file),
            }
            Image.fromarray(samples[window]).save(path, exif=file.info.get("exif", b""), **coding)
    else:
        shutil.copyfile(source, path)
    return Case(path, images.to_unit(images.read(path)), description=_describe(source, window))


def _stack(source: Path, crop: Shape | None, rng: Generator, folder: Path) -> Case:
    path = shutil.copyfile(source / "data.tif", folder / "input.tif")
    settings = {"psf": source / "kernel.tif", "axes": "ZYX"}
    truth = tifffile.imread(source / "actual.tif")
    return Case(path, truth, settings, "stack", arbitrary_units=True, description=source.name)


def _star_frame(source: Path, crop: Shape | None, rng: Generator, folder: Path) -> Case:
    """Take a real frame, which has no truth. A crop or another format is rewritten as FITS."""
    path, is_fits = folder / "input.fits", source.suffix == ".fits"
    counts = fits.getdata(source) if is_fits else images.brightness(images.read(source))
    window = images.detailed_window(np.nan_to_num(counts), crop, rng) if crop else np.s_[:, :]
    if is_fits and not crop:
        shutil.copyfile(source, path)
    else:
        fits.writeto(path, counts[window], overwrite=True)
    return Case(path, None, kind="stars", description=_describe(source, window))
