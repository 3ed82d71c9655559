"""Whole commands against the import of the libraries that any such program needs."""

import sys
from statistics import median

import imageio.v3 as iio
from measure import TVRESTORE, print_header, print_row, run, scratch_folder, tvrestore
from skimage import data

ROUNDS = 15
IMPORT = "import scipy.fft, imageio.v3, click, rich.console"
TARGETS = {"deblur in.png --model tv2l1 --mu 0.2": 1.6, "--help": 0.35}


def main() -> None:
    with scratch_folder():
        iio.imwrite("photo.png", data.camera()[::2, ::2])
        tvrestore("blur photo.png --sigma 1 --r 4 --saltpepper 0.3 -o in.png")
        commands = [[sys.executable, "-c", IMPORT], *([TVRESTORE, *t.split()] for t in TARGETS)]
        rounds = [[run(command).seconds for command in commands] for _ in range(ROUNDS)]
    imports, *times = map(median, zip(*rounds, strict=True))
    print_header("Command", "Seconds", "Times the import", "Target")
    print_row(f'`python -c "{IMPORT}"`', f"{imports:.3f}", 1, "")
    for (line, target), seconds in zip(TARGETS.items(), times, strict=True):
        print_row(
            f"`tvrestore {line}`", f"{seconds:.3f}", f"{seconds / imports:.2f}", f"≤ {target}"
        )


if __name__ == "__main__":
    main()
