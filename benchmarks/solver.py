"""The fast solver on the paper's image problems: its iterations, its stop, its lead and its memory.

python benchmarks/solver.py DATA_FOLDER [convergence lead memory]
"""

import sys
import tracemalloc
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from measure import print_header, print_row
from problems import GAP, first_below, objectives, seconds

import tvrestore

BLUR = {"sigma": 1, "r": 4, "normalize": False, "boundary": "zero"}
GRAY, COLOUR = "mri_s1045.png", "papav256.png"
ROWS = [  # the example, its image, what it changes in the blur, its noise, and its mu
    (1, GRAY, {}, {"saltpepper": 0.1}, 0.05),
    (1, GRAY, {}, {"saltpepper": 0.2}, 0.1),
    (1, GRAY, {}, {"saltpepper": 0.3}, 0.2),
    (2, COLOUR, {}, {"saltpepper": 0.1}, 0.1),
    (2, COLOUR, {}, {"saltpepper": 0.2}, 0.125),
    (2, COLOUR, {}, {"saltpepper": 0.3}, 0.125),
    (3, COLOUR, {"cross_channel": "paper"}, {"saltpepper": 0.3}, 0.125),
    (4, GRAY, {"sigma": 2}, {"gaussian": 0.001}, 1e-4),
    (4, GRAY, {"sigma": 2}, {"gaussian": 0.01}, 1e-3),
]


def convergence(folder: Path) -> None:
    titles = (f"{tv} {what}" for tv in ("TV1", "TV2") for what in ("to the gap", "at the stop"))
    print_header("Example", "Noise", *titles)
    for example, name, change, noise, mu in ROWS:
        truth, cells = iio.imread(folder / name), []
        observed = tvrestore.blur(truth, **BLUR | change, **noise)
        for tv in "tv1", "tv2":
            settings = BLUR | change | {"model": tv + ("l2" if example == 4 else "l1"), "mu": mu}
            default = tvrestore.deblur(observed, **settings)
            converged = tvrestore.deblur(observed, **settings, tol=0, max_iter=800)
            values = objectives(observed, **settings, tol=0, max_iter=150)
            ours, best = (
                tvrestore.snr(run.image.clip(0, 1), truth) for run in (default, converged)
            )
            cells += [first_below(values, (1 + GAP) * converged.report["objective"])]
            cells += [f"{ours - best:+.2f} dB ({default.report['iterations']})"]
        print_row(example, *noise.values(), *cells)


def lead(folder: Path) -> None:
    print_header("Example 1", "Paper solver", "Fast solver, to the same objective", "Ratio")
    for _, name, _, noise, mu in ROWS[:3]:
        observed = tvrestore.blur(iio.imread(folder / name), **BLUR, **noise)
        for model in "tv1l1", "tv2l1":
            settings = BLUR | {"model": model, "mu": mu}
            theirs = {"solver": "paper", "beta": 50, "rho": 5, "tol": 1e-3, "precision": "double"}
            paper = tvrestore.deblur(observed, **settings, **theirs).report
            needed = first_below(objectives(observed, **settings), paper["objective"])
            fast = seconds(tvrestore.deblur, observed, **settings, max_iter=needed)
            print_row(
                f"{model}, noise {noise['saltpepper']}",
                f"{paper['seconds']:.2f} s ({paper['iterations']})",
                f"{fast:.3f} s ({needed})",
                f"{paper['seconds'] / fast:.0f}",
            )


def memory(folder: Path) -> None:
    observed, peaks = tvrestore.blur(iio.imread(folder / COLOUR), **BLUR, saltpepper=0.3), []
    for iterations in 20, 400:
        tracemalloc.start()
        tvrestore.deblur(observed, **BLUR, model="tv2l1", mu=0.125, tol=0, max_iter=iterations)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    print(f"Peak memory after 400 iterations over that after 20: {np.divide(*peaks[::-1]):.2f}")


if __name__ == "__main__":
    for part in convergence, lead, memory:
        if part.__name__ in (sys.argv[2:] or [part.__name__]):
            part(Path(sys.argv[1]) / "papers")
            print()
