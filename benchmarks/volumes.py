"""Microscope stacks and a hyperspectral cube, with every choice but the blur left automatic.

python benchmarks/volumes.py DATA_FOLDER [FOLDER_OF_AN_EARLIER_RELEASE]
"""

import os
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import specimens
import tifffile
from measure import print_header, print_row, scratch_folder

import tvrestore
from tvrestore.imageops.arrays import Array


def fitted_snr(image: Array, truth: Array) -> float:
    """Return the SNR after the best gain and offset, as the stack's scale is arbitrary."""
    line = np.polyfit(image.ravel().astype(float), truth.ravel().astype(float), 1)
    return tvrestore.snr(np.polyval(line, image), truth)


def command(*arguments: object, package: Path | None = None) -> tuple[Array, float]:
    """Run `deblur` on one thread, and return its result and its CPU seconds."""
    line = [sys.executable, "-m", "tvrestore", "deblur", *map(str, arguments)]
    env = os.environ | {"OMP_NUM_THREADS": "1"} | ({"PYTHONPATH": str(package)} if package else {})
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with scratch_folder():
        subprocess.run([*line, "-o", "out.tif", "--quiet"], env=env, check=True)
        result = tifffile.imread("out.tif")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return result, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def cell(folder: Path, release: Path | None) -> None:
    stack, kernel = folder / "cell" / "data.tif", folder / "cell" / "kernel.tif"
    truth = tifffile.imread(folder / "cell" / "actual.tif")
    print_row("Cell: input", f"{fitted_snr(tifffile.imread(stack), truth):.2f} dB")
    result, seconds = command(stack, "--psf", kernel)
    flux = np.sum(result - float(specimens.OFFSET)) / truth.sum()
    print_row("Cell: its kernel", f"{fitted_snr(result, truth):.2f} dB; {flux:.0%} of its flux")
    if release:
        result, slower = command(stack, "--psf", kernel, package=release)
        scores = f"{fitted_snr(result, truth):.2f} dB, in {slower / seconds:.1f} times as long"
        print_row("Cell: the earlier release", scores)
    with scratch_folder():
        np.save("beads.npy", specimens.bead_field(25, 2000))
        for name, psf in ("its optics", specimens.OPTICS), ("25 beads", "points:beads.npy"):
            result = tvrestore.deblur(stack, psf=psf).image
            print_row(f"Cell: {name}", f"{fitted_snr(result, truth):.2f} dB")
    optics = "--psf", specimens.OPTICS, "--spacing", ",".join(map(str, specimens.VOXEL))
    _, longer = command(folder / "dapi" / "data.tif", "--axes", "ZYX", *optics)
    print_row("Nucleus: its optics", f"{longer / seconds:.1f} times as long as the cell")


def other_cells() -> None:
    for name, photons, density in ("dim", 150, 1), ("dense", 1500, 4), ("sparse", 4000, 0.3):
        stack, truth = specimens.cell(photons, density)
        result = tvrestore.deblur(stack, axes="ZYX", psf=specimens.OPTICS, spacing=specimens.VOXEL)
        before, after = (fitted_snr(image, truth) for image in (stack, result.image))
        print_row(f"A {name} cell, {photons} photons at most", f"{before:.2f} to {after:.2f} dB")


def bars(folder: Path) -> None:
    data, psf, truth = (tifffile.imread(folder / f"{n}.tif") for n in ("data", "kernel", "actual"))
    print_row("Bars: input", f"{fitted_snr(data, truth):.2f} dB")
    result = tvrestore.deblur(data, psf=psf, axes="ZYX").image
    print_row("Bars: its kernel", f"{fitted_snr(result, truth):.2f} dB")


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
    data, *releases = (Path(argument).absolute() for argument in sys.argv[1:])
    print_header("Case", "Result")
    cell(data / "microscopy", next(iter(releases), None))
    other_cells()
    bars(data / "microscopy" / "bars")
    bead(data / "microscopy" / "bead")
    cube(data / "hyperspectral" / "jasper_ridge.npy")
