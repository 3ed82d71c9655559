"""What the learned stage gains on plain TV, with every other setting alike.

python benchmarks/refine.py DATA_FOLDER [white set3c jpeg poisson misjudged impulses]
"""

import functools
import itertools
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import quality
from measure import print_header, print_row
from quality import Case

import tvrestore

PARTS = "white", "set3c", "jpeg", "poisson", "misjudged", "impulses"
# The stage takes the geometric mean of the stated noise and the one that mu suits, so these factors
# on the first leave it wrong by 1.5, while TV keeps its weight.
MISSTATED = 1.5**-2, 1.5**2


def set3c(data: Path) -> Iterator[Case]:
    """Yield the three images under two of Levin's shakes, with a noise of 3% of white."""
    for path, number in itertools.product(sorted((data / "set3c").glob("*.png")), (2, 4)):
        sharp = iio.imread(path) / 255
        psf = np.load(data / "levin" / "kernels" / f"k{number}.npy")
        blurred = tvrestore.blur(sharp, psf=psf, boundary="periodic")
        noisy = np.random.default_rng(0).normal(blurred, 0.03)
        yield noisy, psf, functools.partial(quality.psnr, sharp)


def cases(data: Path, part: str) -> Iterator[Case]:
    if part in ("misjudged", "impulses"):  # these show a limit, and need fewer cases
        every = quality.cases(data, "white" if part == "misjudged" else part)
        return itertools.islice(every, 0, None, 3)
    return set3c(data) if part == "set3c" else quality.cases(data, part)


def compare(data: Path, part: str) -> None:
    rows = []
    for blurred, psf, score in cases(data, part):
        plain = tvrestore.deblur(blurred, psf=psf, refine=False)
        used = plain.report["settings"] | {"refine": True}
        for factor in MISSTATED if part == "misjudged" else (1,):
            noise = used["noise"] if factor == 1 else factor * np.ravel(used["noise"])[0]
            refined = tvrestore.deblur(blurred, **used | {"noise": noise})
            rows.append((score(plain.image), score(refined.image)))
            print(np.round(rows[-1], 2), f"{time.process_time():.0f} s", file=sys.stderr)
    before, after = np.transpose(rows)
    gains = (f"{summary(after - before):+.2f}" for summary in (np.mean, np.min, np.max))
    print_row(part, len(rows), f"{before.mean():.2f}", f"{after.mean():.2f}", *gains)


def main(data: str, *parts: str) -> None:
    print_header("Set", "Cases", "Plain TV", "Refined", "Mean gain", "Least", "Most")
    for part in parts or PARTS:
        compare(Path(data), part)


if __name__ == "__main__":
    main(*sys.argv[1:])
