"""Whole commands on a small image, and the race's problems at 2048², beside release 1.0.

python benchmarks/releases.py [commands solves]
"""

import json
import sys
from pathlib import Path
from statistics import median

import imageio.v3 as iio
import numpy as np
from measure import TVRESTORE, print_header, print_row, release, run, scratch_folder, tvrestore
from problems import Problem
from skimage import data

ROUNDS = 11
LINES = "deblur in.png --model tv2l1 --mu 0.2", "--help"
ITERATIONS = {"tv2l1": 18, "tv2l2": 25}  # to the race's gap, in both releases
SOLVE = """
import json, sys, timeit, numpy, tvrestore
observed, settings = numpy.load("observed.npy"), json.loads(sys.argv[1])
print(min(timeit.repeat(lambda: tvrestore.deblur(observed, **settings), number=1, repeat=2)))
"""


def commands(old: Path) -> None:
    iio.imwrite("photo.png", data.camera()[::2, ::2])
    tvrestore("blur photo.png --sigma 1 --r 4 --saltpepper 0.3 -o in.png", source=old)
    for line in LINES:
        command = [TVRESTORE, *line.split()]
        rounds = [[run(command, source=s).seconds for s in (old, None)] for _ in range(ROUNDS)]
        compare(f"`tvrestore {line}`", *map(median, zip(*rounds, strict=True)))


def solves(old: Path) -> None:
    for boundary in "periodic", "zero":
        for model, iterations in ITERATIONS.items():
            problem = Problem(model, 2048, boundary)
            np.save("observed.npy", problem.observed)
            settings = json.dumps(problem.settings | {"tol": 0, "max_iter": iterations})
            command = [sys.executable, "-c", SOLVE, settings]
            times = (float(run(command, source=source).output) for source in (old, None))
            compare(f"{model}, {boundary}, 2048²", *times)


def compare(name: str, theirs: float, ours: float) -> None:
    print_row(name, f"{theirs:.2f}", f"{ours:.2f}", f"{theirs / ours:.2f}")


if __name__ == "__main__":
    print_header("Seconds", "Release 1.0", "Now", "Speed over 1.0")
    with release() as old, scratch_folder():
        for part in commands, solves:
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                part(old)
