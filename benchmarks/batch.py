"""200 images of 256×256: one call against a shell loop, two jobs against one, and memory."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
from measure import MIB, TVRESTORE, print_header, print_row, run, scratch_folder, tvrestore
from skimage import data

COUNT, ROUNDS = 200, 3
GIVEN = "--model tv2l1 --mu 0.2 --out-dir restored"


def make_inputs() -> None:
    """Blur crops of a photograph into all/, and a tenth of them into few/."""
    Path("sharp").mkdir()
    photograph, corners = data.camera(), np.random.default_rng(0).integers(256, size=(COUNT, 2))
    for number, (top, left) in enumerate(corners):
        iio.imwrite(f"sharp/{number:03}.png", photograph[top : top + 256, left : left + 256])
    for folder, pattern in ("all", "*.png"), ("few", "*0.png"):
        tvrestore(f"blur sharp/{pattern} --sigma 1 --r 4 --saltpepper 0.3 --out-dir {folder}")


def main() -> None:
    with scratch_folder():
        make_inputs()
        script = f'for file in all/*.png; do "$0" deblur "$file" {GIVEN} --quiet || exit; done'
        loop = run(["sh", "-c", script, TVRESTORE]).seconds
        calls = [("--jobs 1", 1), ("--jobs 2", None)]
        rounds = [
            [tvrestore(f"deblur all {GIVEN} {jobs}", threads=n).seconds for jobs, n in calls]
            for _ in range(ROUNDS)
        ]
        one, two = map(min, zip(*rounds, strict=True))
        few, many = (
            tvrestore(f"deblur {folder} {GIVEN} --jobs 2", watch_memory=True).peak / MIB
            for folder in ("few", "all")
        )
    print_header("Comparison", "Measured", "Ratio")
    for name, first, second, unit in [
        ("Shell loop / one call with two jobs", loop, two, "s"),
        ("Shell loop / one single-threaded job", loop, one, "s"),
        ("One single-threaded job / two jobs", one, two, "s"),
        (f"Peak memory, {COUNT} files / {COUNT // 10}", many, few, "MiB"),
    ]:
        print_row(name, f"{first:.1f} / {second:.1f} {unit}", f"{first / second:.2f}")


if __name__ == "__main__":
    main()
