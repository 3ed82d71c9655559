"""Microscope stacks and a hyperspectral cube, with every choice but the blur left automatic.

python benchmarks/volumes.py DATA_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import tifffile
from measure import print_header, print_row

import tvrestore
from tvrestore.arrays import Array


def fitted_snr(image: Array, truth: Array) -> float:
    """Return the SNR after the best gain and offset, as the stack's scale is arbitrary."""
    line = np.polyfit(image.ravel().astype(float), truth.ravel().astype(float), 1)
    return tvrestore.snr(np.polyval(line, image), truth)


def bars(folder: Path) -> None:
    data, psf, truth = (tifffile.imread(folder / f"{n}.tif") for n in ("data", "kernel", "actual"))
    print_row("Bars: input", f"{fitted_snr(data, truth):.2f} dB")
    for model in "auto", "tv2l2":
        terms = {} if model == "auto" else {"nonnegative": True}
        result = tvrestore.deblur(data, psf=psf, axes="ZYX", model=model, **terms)
        used = result.report["settings"]
        name = f"{model}: {used['model']}, mu {used['mu']:g}, {used['boundary']}"
        print_row(f"Bars: {name}", f"{fitted_snr(result.image, truth):.2f} dB")


def bead(folder: Path) -> None:
    data, psf = (tifffile.imread(folder / f"{name}.tif") for name in ("data", "kernel"))
    for name, stack in ("input", data), ("auto", tvrestore.deblur(data, psf=psf, axes="ZYX").image):
        bright = np.argwhere(stack > stack.max() / 2)
        z, y, x = ((bright.min(axis=0) + bright.max(axis=0)) // 2).tolist()
        print_row(f"Bead: {name}, centre over brightest", f"{stack[z, y, x] / stack[z].max():.2f}")


def cube(path: Path) -> None:
    truth = np.load(path).astype(float)
    for sigma, nu in (1, 0.01), (2, 0.05):
        blurred = tvrestore.blur(truth, sigma=sigma, gaussian=nu)
        apart, coupled = (
            tvrestore.snr(tvrestore.deblur(blurred, sigma=sigma, color=color).image, truth)
            for color in ("independent", "coupled")
        )
        scores = f"{apart:.2f} dB band by band, {coupled:.2f} coupled: {coupled - apart:+.2f}"
        print_row(f"Jasper Ridge: sigma {sigma}, noise {nu}", scores)


if __name__ == "__main__":
    data = Path(sys.argv[1])
    print_header("Case", "Result")
    bars(data / "microscopy" / "bars")
    bead(data / "microscopy" / "bead")
    cube(data / "hyperspectral" / "jasper_ridge.npy")
