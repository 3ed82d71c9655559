"""`--psf auto` and `--sigma auto`: real camera shake, Gaussian widths, sharp photographs and cost.

python benchmarks/blind.py DATA_FOLDER [shake widths sharp cost]
"""

import sys
from pathlib import Path

import imageio.v3 as iio
import levin
import numpy as np
from measure import print_header, print_row
from problems import seconds
from quality import psnr

import tvrestore
from tvrestore.arrays import Array
from tvrestore.examine.blind import estimate_kernel, estimate_width


def photographs(data: Path) -> list[Array]:
    paths = [path for name in ("set12", "kodak") for path in sorted((data / name).glob("*.png"))]
    return [iio.imread(path) / 255 for path in paths]


def shake(data: Path) -> None:
    scores = [
        [levin.aligned_psnr(tvrestore.deblur(b, psf=k).image, sharp, 12) for k in (psf, "auto")]
        for b, sharp, psf in levin.captures(data)
    ]
    known, found = np.transpose(scores)
    print(np.round(scores, 1).tolist(), file=sys.stderr)
    close = np.sum(10 ** ((known - found) / 10) <= 3)
    print_row(
        "Levin, mean PSNR", f"{found.mean():.2f} dB; {known.mean():.2f} with the known kernel"
    )
    print_row("Levin, squared error at most 3 times the known kernel's", f"{close} of {len(found)}")


def widths(data: Path) -> None:
    for noise, level in ("gaussian", 0.01), ("saltpepper", 0.3):
        errors = []
        for sharp in photographs(data):
            for sigma in 1, 2, 3, 4:
                blurred = tvrestore.blur(sharp, sigma=sigma, boundary="open", **{noise: level})
                stored = np.round(255 * blurred.clip(0, 1)).astype(np.uint8)
                report = tvrestore.deblur(stored, sigma="auto", mu=1, max_iter=1).report
                errors.append(abs(report["settings"]["sigma"] / sigma - 1))
        figures = f"{np.mean(errors):.1%} / {max(errors):.0%}"
        print_row(f"Error of widths 1 to 4, `--{noise} {level}`, mean / worst", figures)


def sharp(data: Path) -> None:
    for option in "sigma", "psf":
        scores = [psnr(x, tvrestore.deblur(x, **{option: "auto"}).image) for x in photographs(data)]
        print(np.round(scores, 1).tolist(), file=sys.stderr)
        print_row(f"Sharp photographs, `--{option} auto`, least PSNR", f"{min(scores):.1f} dB")


def cost(data: Path) -> None:
    times = []
    for blurred, _, psf in list(levin.captures(data))[::5]:
        given = seconds(tvrestore.deblur, blurred, psf=psf, model="tv2l2", mu=1e-3, boundary="open")
        frame = blurred[np.newaxis].astype("f4")
        times.append([seconds(estimate_kernel, frame, None), seconds(estimate_width, frame), given])
    kernel, width, given = np.sum(times, axis=0)
    print_row("Cost of a kernel at 255², in restorations", f"{kernel / given:.1f}")
    print_row("Cost of a width, likewise", f"{width / given:.2f}")


if __name__ == "__main__":
    print_header("Case", "Result")
    for part in shake, widths, sharp, cost:
        if part.__name__ in (sys.argv[2:] or [part.__name__]):
            part(Path(sys.argv[1]))
