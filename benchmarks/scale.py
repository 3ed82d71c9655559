"""Large images: the memory budget, tiles against the whole, Dask against local, time per pixel.

The images are mosaics of a photograph that comes with scikit-image. Name parts to run only those.
"""

import logging
import shutil
import sys

import numpy as np
import tifffile
from measure import MIB, print_header, print_row, scratch_folder, tvrestore
from skimage import data

BLUR = "--sigma 1.5 --gaussian 0.01"
GIVEN = "--model tv2l2 --mu 1e-3"


def make_input(name: str, rows: int, columns: int, options: str, *, gray: bool = False) -> None:
    """Write a blurred mosaic, and the sidecar that names its blur."""
    photograph = data.camera() if gray else data.astronaut()
    margins = [(0, rows), (0, columns), (0, 0)][: photograph.ndim]
    tifffile.imwrite(f"sharp_{name}.tif", np.pad(photograph, margins, "symmetric")[:rows, :columns])
    tvrestore(f"blur sharp_{name}.tif {options} -o {name}")


def memory() -> None:
    make_input("a.png", 4000, 6000, f"{BLUR} --boundary reflect")
    for suffix in "", ".yaml":
        shutil.copy(f"a.png{suffix}", f"b.png{suffix}")
    print_header("24 megapixels, RGB, `--max-memory 2G`", "Tiles", "Peak, MiB", "Share")
    for name, arguments in [
        ("Model and mu given", f"a.png {GIVEN}"),
        ("All automatic, open boundary", "a.png --boundary open"),
        ("Two files, `--jobs 2`", f"a.png b.png --jobs 2 {GIVEN}"),
    ]:
        # The peak comes in a tile's first iterations.
        run = tvrestore(f"deblur {arguments} --max-memory 2G --max-iter 3", watch_memory=True)
        peak = run.peak / MIB
        print_row(name, run.reports[0]["tiles"], round(peak), f"{peak / 2048:.0%}")


def tiles() -> None:
    print_header("Tiled against untiled, 900×1200 RGB", "Tiles", "PSNR", "Worst row or column")
    for blur, model in [
        (f"{BLUR} --boundary reflect", GIVEN),
        (f"{BLUR} --boundary periodic", GIVEN),
        ("--sigma 1 --saltpepper 0.3 --boundary zero", "--model tv2l1 --mu 0.2"),
        ("--psf motion:15,30 --gaussian 0.01 --boundary open", ""),
    ]:
        make_input("a.tif", 900, 1200, blur)
        line = f"deblur a.tif {model} --depth float"
        tvrestore(f"{line} --max-memory 8G -o whole.npy")
        (report,) = tvrestore(f"{line} --max-memory 300M -o tiled.npy").reports
        errors = np.square(np.load("tiled.npy") - np.load("whole.npy"), dtype=float)
        worst = max(errors.mean(axis=(axis, 2)).max() for axis in (0, 1))
        psnrs = (f"{-10 * np.log10(error):.1f} dB" for error in (errors.mean(), worst))
        print_row(f"`{blur}`", report["tiles"], *psnrs)


def dask() -> None:
    from distributed import LocalCluster

    make_input("a.tif", 1200, 1700, f"{BLUR} --boundary reflect")
    line = f"deblur a.tif {GIVEN} --depth float --max-memory 400M"
    local = tvrestore(f"{line} -o local.npy")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        remote = tvrestore(f"{line} -o remote.npy --scheduler {cluster.scheduler_address}")
    difference = np.abs(np.load("remote.npy") - np.load("local.npy")).max()
    print_header("2 megapixels, RGB", "Tiles", "Seconds", "Largest difference")
    print_row("Local", local.reports[0]["tiles"], f"{local.seconds:.1f}", "")
    print_row(
        "Two Dask workers", remote.reports[0]["tiles"], f"{remote.seconds:.1f}", f"{difference:.2g}"
    )


def growth() -> None:
    print_header("Gray, one thread", "Iterations", "Seconds per megapixel", "Ratio")
    costs = []
    for rows, columns in (1000, 1000), (2500, 4000):
        make_input("a.tif", rows, columns, "--sigma 1 --saltpepper 0.3", gray=True)
        line = "deblur a.tif --model tv2l1 --mu 0.2 --reference none"
        reports = [tvrestore(line, threads=1).reports[0] for _ in range(3)]
        costs.append(min(report["seconds"] for report in reports) / (rows * columns / 1e6))
        ratio = f"{costs[-1] / costs[0]:.2f}"
        print_row(f"{rows}×{columns}", reports[0]["iterations"], f"{costs[-1]:.2f}", ratio)


def main() -> None:
    parts = {part.__name__: part for part in (memory, tiles, dask, growth)}
    for name in [name for name in sys.argv[1:] if name in parts] or parts:
        with scratch_folder():
            parts[name]()
        print()


if __name__ == "__main__":
    main()
