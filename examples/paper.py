"""Rerun the five examples of Bentbib, El Guide and Jbilou, and print our figures beside theirs.

Each row is solved twice: by the paper's solver with the paper's settings, and by the default
solver with the paper's mu, averaged over three draws of the noise. Images are scored as a file
would hold them, clipped to [0, 1]. The output is Markdown.
"""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import imageio.v3 as iio
import numpy as np
import scipy.linalg
import yaml

import tvrestore

CONFIGS = Path(__file__).resolve().parents[1] / "configs"
BLUR = ("sigma", "r", "normalize", "cross_channel", "boundary")
DRAWS = 3


class Row(NamedTuple):
    """A row of the paper's tables. Each model has its iterations, then its SNR or error."""

    noise: float
    mu: float
    beta: float
    tv1: tuple[int | None, float]
    tv2: tuple[int | None, float]


PRINTED = {
    1: [
        Row(0.1, 0.05, 50, (56, 23.55), (141, 22.64)),
        Row(0.2, 0.1, 50, (51, 21.38), (106, 20.16)),
        Row(0.3, 0.2, 50, (48, 19.21), (87, 17.66)),
    ],
    2: [
        Row(0.1, 0.1, 80, (13, 24.66), (14, 24.32)),
        Row(0.2, 0.125, 80, (17, 23.00), (17, 22.71)),
        Row(0.3, 0.125, 80, (19, 20.90), (19, 21.13)),
    ],
    # Only the SNR is printed: mu and beta are Example 2's.
    3: [Row(0.3, 0.125, 80, (None, 19.50), (None, 19.90))],
    4: [
        Row(0.001, 0.0001, 0.1, (53, 18.32), (52, 18.32)),
        Row(0.01, 0.001, 30, (20, 15.70), (21, 15.60)),
    ],
    5: [
        Row(0.001, 0.0001, 0.1, (12, 4.01e-2), (9, 4.71e-2)),
        Row(0.01, 0.001, 30, (13, 3.99e-2), (13, 3.98e-2)),
        Row(0.1, 0.1, 40, (15, 4.07e-2), (15, 4.07e-2)),
    ],
}


def phillips(n: int = 500) -> tuple[np.ndarray, np.ndarray]:
    """Return H and x for Phillips's equation on [−6, 6], by Galerkin's method with n boxes.

    Kernel and solution are both f(s) = 1 + cos(πs/3) on |s| ≤ 3. Its integrals over orthonormal
    boxes are differences of its first and second antiderivatives.
    """
    h, c = 12 / n, np.pi / 3

    def once(s: np.ndarray) -> np.ndarray:
        inside = np.clip(s, -3, 3)
        return inside + np.sin(c * inside) / c

    def twice(s: np.ndarray) -> np.ndarray:
        inside = np.clip(s, -3, 3)
        return inside**2 / 2 - np.cos(c * inside) / c**2 + 3 * np.abs(s - inside)

    column = np.diff(twice(h * np.arange(-1, n + 1)), 2) / h
    column[h * (np.arange(n) - 1) >= 3] = 0  # boxes this far apart hold only rounding errors
    return scipy.linalg.toeplitz(column), np.diff(once(np.linspace(-6, 6, n + 1))) / np.sqrt(h)


def problem(example: int, gray: Path | None, color: Path | None) -> tuple[np.ndarray, dict]:
    """Return an example's true image, and its matrices if it has any."""
    if example == 5:
        matrix, x = phillips()
        return np.outer(x, x), {"h1": matrix, "h2": matrix}
    path, stand_in = (color, "astronaut") if example in (2, 3) else (gray, "camera")
    if path:
        return iio.imread(path), {}
    from skimage import data, transform

    photograph = getattr(data, stand_in)() / 255
    return transform.downscale_local_mean(photograph, (2, 2, 1)[: photograph.ndim]), {}


def rerun(example: int, row: Row, tv: str, truth: np.ndarray, factors: dict) -> list[str]:
    """Return the model's name, then the cells of the paper's solver and of the default one."""
    preset = yaml.safe_load((CONFIGS / f"example{example}.yaml").read_bytes())
    blur = {name: preset[name] for name in BLUR if name in preset} | factors
    noise = "saltpepper" if "saltpepper" in preset else "gaussian"
    model = tv + preset["model"][3:]

    def solve(seed: int, **settings: Any) -> tuple[int, float]:
        observed = tvrestore.blur(truth, **blur, **{noise: row.noise}, seed=seed)
        result = tvrestore.deblur(observed, **blur, model=model, mu=row.mu, **settings)
        if example == 5:
            figure = np.linalg.norm(result.image - truth) / np.linalg.norm(truth)
        else:
            figure = tvrestore.snr(result.image.clip(0, 1), truth)
        return result.report["iterations"], figure

    paper = {name: preset.get(name) for name in ("solver", "rho", "tol", "precision")}
    default = np.mean([solve(seed) for seed in range(DRAWS)], axis=0)
    return [model, cell(example, *solve(0, **paper, beta=row.beta)), cell(example, *default)]


def cell(example: int, iterations: float | None, figure: float) -> str:
    """Write a figure to the paper's precision, with its iterations if they are known."""
    return f"{figure:.{4 if example == 5 else 2}f}" + (f" ({iterations:.0f})" if iterations else "")


def print_table(example: int, truth: np.ndarray, factors: dict) -> None:
    """Print one example: a line for each noise level and model."""
    print(f"### Example {example}: {'Re' if example == 5 else 'SNR in dB'} (iterations)\n")
    print_line("Noise", "mu", "Model", "Printed", "Paper solver", "Default solver")
    print_line(*["---"] * 6)
    for row in PRINTED[example]:
        for tv, printed in ("tv1", row.tv1), ("tv2", row.tv2):
            model, *ours = rerun(example, row, tv, truth, factors)
            print_line(row.noise, row.mu, model, cell(example, *printed), *ours)
    print()


def print_line(*cells: Any) -> None:
    """Print a line of a table, padded so that it reads well in a terminal too."""
    widths = (5, 6, 5, 11, 12, 14)
    padded = (f"{text!s:{width}}" for text, width in zip(cells, widths, strict=True))
    print(f"| {' | '.join(padded)} |", flush=True)


def save_phillips(folder: Path) -> None:
    """Write Example 5's matrix and true solution, for use on the command line."""
    matrix, x = phillips()
    folder.mkdir(parents=True, exist_ok=True)
    for name, array in ("phillips_h.npy", matrix), ("phillips_x.npy", np.outer(x, x)):
        np.save(folder / name, array)
        print(folder / name)


def image_file(name: str) -> Path:
    """Check an argument now, not after minutes of work on other examples."""
    if not Path(name).is_file():
        raise argparse.ArgumentTypeError(f"there is no file {name}")
    return Path(name)


def main() -> None:
    """Read the arguments and print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--gray", type=image_file, help="for Examples 1 and 4 (default: scikit-image's camera)")
    add("--color", type=image_file, help="for Examples 2 and 3 (default: scikit-image's astronaut)")
    add("--only", type=int, nargs="+", choices=PRINTED, default=PRINTED, help="examples to run")
    add("--save-phillips", type=Path, metavar="DIR", help="only write Example 5's .npy files")
    arguments = parser.parse_args()
    if arguments.save_phillips:
        save_phillips(arguments.save_phillips)
        return
    for example in arguments.only:
        print_table(example, *problem(example, arguments.gray, arguments.color))


if __name__ == "__main__":
    main()
