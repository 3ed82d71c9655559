"""A 12-megapixel camera JPEG with its kernel given, beside release 1.0.

python benchmarks/photograph.py [ROWS COLUMNS]

The scene is a mosaic of scikit-image's photographs, blurred in light.
"""

import sys

import cameras
import numpy as np
from measure import MIB, print_header, print_row, release, scratch_folder, tvrestore
from PIL import Image
from skimage import data

from tvrestore.forward import kernels

_MAKE, _COLOR_SPACE, _EXIF = 0x010F, 0xA001, 0x8769
PLAIN = "--no-refine --tone linear"


def make_photograph(rows: int, columns: int) -> None:
    """Write photo.jpg as a camera would, and psf.npy."""
    parts = [data.astronaut()[:400], data.coffee(), data.rocket()[:400], data.chelsea()[:, :400]]
    strip = np.hstack([part if len(part) == 400 else part.swapaxes(0, 1) for part in parts])
    np.save("psf.npy", psf := kernels.motion(15, 30))
    margins = [(0, rows), (0, columns), (0, 0)]
    sharp = np.pad(strip, margins, "symmetric")[: rows + len(psf) - 1, : columns + psf.shape[1] - 1]
    stored = cameras.photograph(np.float32(sharp / 255), psf / psf.sum())
    exif = Image.Exif()
    exif[_MAKE], exif.get_ifd(_EXIF)[_COLOR_SPACE] = "Simulated", 1
    Image.fromarray(stored).save("photo.jpg", quality=92, exif=exif)


def main(rows: int = 3000, columns: int = 4000) -> None:
    with release() as old, scratch_folder():
        make_photograph(rows, columns)
        line = "deblur photo.jpg --psf psf.npy"
        tvrestore(f"{line} {PLAIN} --max-iter 2")  # the first run of all compiles the loops
        runs = {
            "Release 1.0": tvrestore(line, source=old, watch_memory=True),
            "Automatic": tvrestore(line, watch_memory=True),
            f"`{PLAIN}`": tvrestore(f"{line} {PLAIN}", watch_memory=True),
            "The same on one core": tvrestore(f"{line} {PLAIN}", threads=1, watch_memory=True),
        }
    print_header(f"{columns}×{rows}", "Seconds", "Speed over 1.0", "Peak, MiB", "Most iterations")
    for name, run in runs.items():
        speed = runs["Release 1.0"].seconds / run.seconds
        cells = f"{run.seconds:.1f}", f"{speed:.2f}", round(run.peak / MIB)
        print_row(name, *cells, run.reports[0]["iterations"])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
