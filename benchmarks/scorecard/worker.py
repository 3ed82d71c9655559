"""Takes one case from its input file to its row of scores, in a worker process."""

import functools
import json
import shutil
import time
import traceback
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from . import images, product
from .evaluation import evaluate
from .groups import Entry
from .images import Array
from .records import Row


def run_case(entry: Entry, package: Path, options: dict[str, Any], out: Path) -> Row:
    """Build, restore and score a case, and store its files. An exception gives a failed row."""
    folder = out / entry.name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    row = Row(entry.name, entry.sharp, entry.sound)
    try:
        case = entry.build(folder)
        row = replace(row, description=case.description)
        if case.true_blur:
            np.savez_compressed(folder / "true_blur.npz", **case.true_blur)
            _draw_kernel(folder / "true_kernel.png", case.true_blur["kernel"], case.kind)
        tvrestore, known_settings = _warmed_up(package)
        if missing := sorted(case.settings.keys() - known_settings):
            return replace(row, skipped=f"the product has no setting {missing[0]}")

        started = time.process_time()
        result = tvrestore.deblur(case.input, **case.settings | options)
        row = replace(row, seconds=time.process_time() - started)

        report = result.report
        (folder / "report.json").write_text(json.dumps(report), encoding="utf-8")
        if result.psf is not None:
            np.save(folder / "kernel.npy", result.psf)
            _draw_kernel(folder / "kernel.png", result.psf, case.kind)
        scores, pictures = evaluate(case, result, folder)
        for name, picture in pictures.items():
            if (path := folder / f"{name}.png") != case.input:
                images.write(path, picture)
        said = {key: report[key] for key in ("warnings", "codes", "blur", "kept") if key in report}
        return replace(row, **scores, **said)
    except Exception as error:
        (folder / "error.txt").write_text(traceback.format_exc(), encoding="utf-8")
        return replace(row, error=f"{type(error).__name__}: {error}")


@functools.cache
def _warmed_up(package: Path) -> tuple[ModuleType, set[str]]:
    """Return the product and its settings' names, after a small run that pays for its imports."""
    tvrestore = product.load(package)
    squares = np.kron(np.random.default_rng(0).random((8, 8, 3)), np.ones((8, 8, 1)))
    report = tvrestore.deblur(images.quantize(squares), psf="disk:2").report
    return tvrestore, set(report["settings"])


def _draw_kernel(path: Path, kernel: Array, kind: str) -> None:
    """Draw a kernel, a grid of them side by side, or a volume's maximum projection."""
    if kind == "stack":
        kernel = kernel.max(axis=0)
    elif kernel.ndim >= 4:
        kernel = np.concatenate(np.concatenate(kernel, axis=1), axis=1)
    images.write(path, np.sqrt(kernel.clip(0) / kernel.max()))
