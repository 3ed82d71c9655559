"""What the scorecard leaves out about unknown blurs: real nights, wide disks, widths and cost.

python benchmarks/blind.py DATA_FOLDER [PART ...]

The parts are nights, disks, widths, sharp and cost. Each takes up to three minutes of one core, but
cost, which takes about five. Figures for each image go to standard error.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import scipy.ndimage
import scipy.signal
from measure import print_header, print_row
from problems import seconds
from quality import psnr

import tvrestore
from tvrestore.forward.kernels import disk
from tvrestore.forward.tone import Tone, decode, encode
from tvrestore.imageops.arrays import Array

BORDER = 40
"""Pixels left out of a score on each side."""


def read(path: Path) -> Array:
    return np.asarray(iio.imread(path) / 255)


def gray(image: Array) -> Array:
    return np.asarray(np.atleast_3d(image).mean(axis=2))


def photographs(data: Path, *folders: str) -> list[Array]:
    return [read(path) for name in folders for path in sorted((data / name).glob("*.png"))]


def aligned_psnr(image: Array, sharp: Array) -> float:
    """Return the PSNR inside the border, after the best gain and sub-pixel shift."""
    image, sharp = np.atleast_3d(image.clip(0, 1)), np.atleast_3d(sharp)
    inside = (slice(BORDER, -BORDER),) * 2
    edges = [scipy.ndimage.gaussian_laplace(gray(x), 1.5)[inside] for x in (sharp, image)]
    match = scipy.signal.correlate(*edges, mode="same")
    shift = np.unravel_index(match.argmax(), match.shape) - np.array(match.shape) // 2.0
    target = sharp[inside].ravel()
    for _ in range(3):  # Gauss-Newton
        planes = (scipy.ndimage.shift(x, shift, mode="nearest") for x in np.moveaxis(image, 2, 0))
        moved = np.dstack(list(planes))
        terms = np.array([x[inside].ravel() for x in (moved, *np.gradient(moved, axis=(0, 1)))])
        gain, *step = np.linalg.solve(terms @ terms.T, terms @ target)
        shift = shift - np.clip(np.divide(step, gain), -1, 1)
    fitted = terms[0] * (terms[0] @ target) / (terms[0] @ terms[0])
    return float(-10 * np.log10(np.mean((fitted - target) ** 2)))


def likeness(a: Array, b: Array) -> float:
    """Return two kernels' correlation at the best shift, after a Gaussian of one pixel."""
    a, b = (scipy.ndimage.gaussian_filter(np.pad(gray(k), 4), 1) for k in (a, b))
    return float(scipy.signal.correlate(a, b).max() / np.linalg.norm(a) / np.linalg.norm(b))


def restored(image: Array, psf: object = "auto") -> Array:
    result = np.asarray(tvrestore.deblur(image, psf=psf).image)
    return result / 255 if result.dtype == np.uint8 else result


def simulated(light: Array, kernel: Array, tone: Tone) -> list[float]:
    """Shoot a scene with 1% noise. Score the shot, and the results by its kernel and by `auto`."""
    light = np.atleast_3d(light)
    blurred = scipy.signal.fftconvolve(light, kernel[..., np.newaxis], "valid", axes=(0, 1))
    noisy = np.random.default_rng(0).normal(encode(blurred.clip(0, 1), tone), 0.01)
    shot = np.rint(255 * noisy.clip(0, 1)).astype(np.uint8).squeeze()
    rows, columns = (slice(n // 2, -(n // 2)) for n in kernel.shape)
    sharp = encode(light[rows, columns].clip(0, 1), tone)
    return [aligned_psnr(x, sharp) for x in (shot / 255, restored(shot, kernel), restored(shot))]


def report(case: str, scores: Sequence[Sequence[float]], rival: str) -> None:
    """Print a row from the scores of each input, its rival's result and ours."""
    print(case, np.round(scores, 1).tolist(), file=sys.stderr)
    before, theirs, ours = np.transpose(scores)
    print_row(
        case,
        f"{ours.mean():.2f} dB; input {before.mean():.2f}, {rival} {theirs.mean():.2f}; "
        f"least gain {(ours - before).min():.1f}",
    )


def nights(data: Path) -> None:
    scores = []
    for path in sorted((data / "night").glob("*_kernel.png")):
        photograph = path.with_name(path.name.replace("_kernel", ""))
        found = tvrestore.deblur(photograph, psf="auto", model="tv2l2", mu=1, max_iter=1).psf
        scores.append(likeness(np.asarray(found), read(path)))
    print("Nights", np.round(scores, 2).tolist(), file=sys.stderr)
    figures = f"{np.mean(scores):.2f}; least {min(scores):.2f}"
    print_row("Real nights, likeness to the published kernel", figures)


def disks(data: Path) -> None:
    scenes = [gray(photograph)[:512, :512] for photograph in photographs(data, "kodak")]
    cases: dict[Tone, str] = {"linear": "stored values", "srgb": "light"}
    for tone, where in cases.items():
        pairs = zip(scenes, (2, 3, 5, 7, 10, 15), strict=False)
        scores = [simulated(decode(scene, tone), disk(radius), tone) for scene, radius in pairs]
        report(f"Disks of radius 2 to 15, in {where}", scores, "known kernel")


def widths(data: Path) -> None:
    for noise, level in ("gaussian", 0.01), ("saltpepper", 0.3):
        errors = []
        for sharp in photographs(data, "set12", "kodak"):
            for sigma in 1, 2, 3, 4:
                blurred = tvrestore.blur(sharp, sigma=sigma, boundary="open", **{noise: level})
                stored = np.round(255 * blurred.clip(0, 1)).astype(np.uint8)
                record = tvrestore.deblur(stored, sigma="auto", mu=1, max_iter=1).report
                errors.append(abs(record["settings"]["sigma"] / sigma - 1))
        figures = f"{np.mean(errors):.1%} / {max(errors):.0%}"
        print_row(f"Error of widths 1 to 4, `--{noise} {level}`, mean / worst", figures)


def sharp(data: Path) -> None:
    days = photographs(data, "set12", "kodak")
    scores = [psnr(x, tvrestore.deblur(x, sigma="auto").image) for x in days]
    print("Sharp", np.round(scores, 1).tolist(), file=sys.stderr)
    print_row("Sharp photographs, `--sigma auto`, least PSNR", f"{min(scores):.1f} dB")


def cost(data: Path) -> None:
    small = iio.imread(data / "kohler" / "blurred_1_1.png")
    large = np.tile(small, (4, 5, 1))[:3000]
    found = []

    def search() -> None:
        found.append(tvrestore.deblur(large, psf="auto", model="tv2l2", mu=1, max_iter=1).psf)

    searching = seconds(search)
    searching -= seconds(tvrestore.deblur, large, psf=found[0], model="tv2l2", mu=1, max_iter=1)
    restoring = seconds(tvrestore.deblur, large, psf=found[0])
    print_row("Finding the blur at 12 megapixels, in restorations", f"{searching / restoring:.2f}")


if __name__ == "__main__":
    print_header("Case", "Result")
    for part in nights, disks, widths, sharp, cost:
        if part.__name__ in (sys.argv[2:] or [part.__name__]):
            part(Path(sys.argv[1]))
