"""Automatic TV restorations with only the kernel given, beside release 1.0's.

python benchmarks/quality.py DATA_FOLDER [any of KINDS]
python benchmarks/quality.py DATA_FOLDER peers|boundary
"""

import functools
import io
import itertools
import json
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import imageio.v3 as iio
import levin
import numpy as np
import scipy.ndimage
import skimage.restoration
from measure import print_header, print_row, release, run
from PIL import Image

import tvrestore
from tvrestore.forward import kernels
from tvrestore.imageops.arrays import Array

SIDE = 320  # larger photographs are cropped to this, to keep the run short
Score = Callable[[Array], float]
Case = tuple[Array, Array, Score]  # the input, its PSF, and the PSNR of an image against the truth

NOISES = {
    "white": [{"gaussian": nu} for nu in (0.004, 0.01, 0.02, 0.05, 0.1)],
    "jpeg": [
        {"gaussian": nu, "quality": q} for nu, q in ((0, 60), (0.01, 75), (0.02, 90), (0, 85))
    ],
    "impulses": [{"saltpepper": share} for share in (0.1, 0.3, 0.5, 0.7, 0.9)],
    "poisson": [{"poisson": 30}, {"poisson": 255}],
}
KINDS = *NOISES, "levin", "any"
PLAIN = {"refine": False} if tvrestore.__version__ != "1.0.0" else {}  # 1.0 has no such setting


def photographs(data: Path) -> Iterator[Array]:
    for folder in "set12", "set3c", "kodak":
        for path in sorted((data / folder).glob("*.png")):
            yield middle(iio.imread(path)) / 255


def middle(image: Array) -> Array:
    top, left = (max(size - SIDE, 0) // 2 for size in image.shape[:2])
    return image[top : top + SIDE, left : left + SIDE]


def psfs(data: Path) -> list[Array]:
    gaussians = [kernels.outer([kernels.gaussian_taps(s, 4 * s)] * 2) for s in (1, 2, 3)]
    shakes = [np.load(data / "levin" / "kernels" / f"k{number}.npy") for number in (2, 5)]
    every = [*gaussians, kernels.disk(3.5), kernels.motion(15, 30), *shakes]
    return [kernels.centred(psf[np.newaxis] / psf.sum())[0] for psf in every]


def psnr(truth: Array, image: Array) -> float:
    return float(-10 * np.log10(np.mean((np.clip(image, 0, 1) - truth) ** 2)))


def simulate(sharp: Array, psf: Array, boundary: str, quality: int = 0, **noise: float) -> Case:
    """Blur as a camera does, and store in 8 bits, as a JPEG if it has a `quality`."""
    blurred = tvrestore.blur(sharp, psf=psf, boundary=boundary, **noise)
    stored = np.round(255 * np.clip(blurred, 0, 1)).astype(np.uint8)
    if quality:
        Image.fromarray(stored).save(file := io.BytesIO(), "JPEG", quality=quality)
        stored = np.asarray(Image.open(file))
    top, left = (np.subtract(sharp.shape[:2], stored.shape[:2])) // 2
    truth = sharp[top : top + stored.shape[0], left : left + stored.shape[1]]
    return stored / 255, psf, functools.partial(psnr, truth)


def cases(data: Path, noise: str) -> Iterator[Case]:
    """Yield each photograph once, with the blurs and the noise levels taken in turn."""
    if noise == "levin":
        for blurred, sharp, psf in levin.captures(data):
            yield blurred, psf, functools.partial(levin.aligned_psnr, sharp=sharp, reach=3)
    elif noise == "any":
        rng = np.random.default_rng(0)
        for sharp, psf in zip(photographs(data), itertools.cycle(psfs(data))):
            blurred, _, score = simulate(sharp, psf, "open", gaussian=0.004)
            is_hit = rng.random(blurred.shape) < 0.5
            yield np.where(is_hit, rng.integers(0, 256, is_hit.shape) / 255, blurred), psf, score
    else:
        blurs, levels = itertools.cycle(psfs(data)), itertools.cycle(NOISES[noise])
        for sharp, psf, level in zip(photographs(data), blurs, levels, strict=False):
            yield simulate(sharp, psf, "open", **level)


def peak(score: Callable[[float], float], start: float, factor: float) -> float:
    """Climb from `start` in steps of `factor`, and return the highest score."""
    height, best = functools.cache(lambda step: score(start * factor**step)), 0
    for direction in 1, -1:
        while abs(best) < 20 and height(best + direction) > height(best):
            best += direction
    return height(best)


def tuned_scikit_image(blurred: Array, psf: Array, score: Score) -> float:
    """Return the better of Wiener and Richardson-Lucy, each padded and at its best setting."""
    pad = 2 * max(psf.shape)
    planes = [
        np.pad(plane, pad, mode="edge") for plane in np.moveaxis(np.atleast_3d(blurred), 2, 0)
    ]
    fade = np.multiply.outer(*(np.pad(np.ones(n), pad, "linear_ramp") for n in blurred.shape[:2]))
    planes = [plane.mean() + fade * (plane - plane.mean()) for plane in planes]

    def scored(restore: Callable[..., Array], setting: float) -> float:
        restored = [
            restore(plane, psf, setting, clip=False)[pad:-pad, pad:-pad] for plane in planes
        ]
        return score(np.stack(restored, axis=-1).reshape(blurred.shape))

    return max(
        peak(lambda balance: scored(skimage.restoration.wiener, balance), 0.01, 1.5),
        peak(lambda n: scored(skimage.restoration.richardson_lucy, int(min(n, 200))), 12, 1.6),
    )


def tuned_median_first(blurred: Array, psf: Array, score: Score) -> float:
    def median(side: int) -> Array:
        return scipy.ndimage.median_filter(blurred, side, axes=(0, 1))

    side = max(range(3, 24, 2), key=lambda side: score(median(side)))
    return max(tuned_scikit_image(median(s), psf, score) for s in (side, side + 2))


def scores(data: Path, noise: str) -> list[tuple[float, float, bool]]:
    """Return each case's PSNR before and after, and whether it drew a warning."""
    rows = []
    for blurred, psf, score in cases(data, noise):
        result = tvrestore.deblur(blurred, psf=psf, **PLAIN)
        rows.append((score(blurred), score(result.image), bool(result.report["warnings"])))
        print(noise, np.round(rows[-1], 2), *result.report["warnings"], file=sys.stderr)
    return rows


def print_scores(noise: str, old: list[list[float]], new: list[list[float]]) -> None:
    (_, theirs, _), (given, ours, warned) = np.transpose(old), np.transpose(new)
    means = (f"{column.mean():.2f}" for column in (given, theirs, ours))
    gains = (f"{gain:+.2f}" for gain in (np.mean(ours - theirs), np.min(ours - given)))
    print_row(noise, len(new), *means, *gains, int(warned.sum()))


def compare_releases(data: Path, kinds: tuple[str, ...]) -> None:
    titles = "Input", "1.0", "Now", "Over 1.0", "Least gain on the input", "Warnings"
    print_header("Kind", "Cases", *titles)
    with release() as old, ThreadPoolExecutor() as pool:
        for noise in kinds:
            command = [sys.executable, __file__, str(data), "scores", noise]
            runs = [pool.submit(run, command, threads=1, source=source) for source in (old, None)]
            print_scores(noise, *(json.loads(each.result().output) for each in runs))


def compare_peers(data: Path) -> None:
    print_header("Kind", "scikit-image")
    for noise in *NOISES, "levin":
        peer = tuned_median_first if noise == "impulses" else tuned_scikit_image
        print_row(noise, f"{np.mean([peer(*case) for case in cases(data, noise)]):.2f}")


def compare_boundaries(data: Path) -> None:
    print_header("True boundary", "Cases", "Recognised", "Loss of auto in dB, mean / worst")
    levels = [{"gaussian": 0.01}, {"saltpepper": 0.3}, {"gaussian": 0.05}]
    for boundary in "zero", "reflect", "periodic", "open":
        losses = []
        blurs = itertools.cycle(psfs(data)[:5])
        for sharp, psf, level in zip(photographs(data), blurs, itertools.cycle(levels)):
            blurred, _, score = simulate(sharp, psf, boundary, **level)
            found = tvrestore.deblur(blurred, psf=psf, mu=1, max_iter=1).report["settings"]
            losses.append(None)
            if found["boundary"] != boundary:
                named, auto = (
                    tvrestore.deblur(blurred, psf=psf, boundary=b, **PLAIN)
                    for b in (boundary, None)
                )
                losses[-1] = score(named.image) - score(auto.image)
        dB = [loss or 0 for loss in losses]
        print_row(boundary, len(dB), losses.count(None), f"{np.mean(dB):.2f} / {max(dB):.2f}")


def main(data: str, *parts: str) -> None:
    match parts:
        case ["scores", noise]:
            print(json.dumps(scores(Path(data), noise)))
        case ["peers"]:
            compare_peers(Path(data))
        case ["boundary"]:
            compare_boundaries(Path(data))
        case _:
            compare_releases(Path(data), parts or KINDS)


if __name__ == "__main__":
    main(*sys.argv[1:])
