import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from tvrestore.forward.blur import Blur
from tvrestore.forward.kernels import motion
from tvrestore.learned.stage import Refinement
from tvrestore.solver.memory import Footprint
from tvrestore.solver.problem import Model, Tuning, minimise

STROKE, CUBE = motion(15, 30)[np.newaxis], np.ones((1, 9, 9, 9)) / 729
LEARNED = Refinement(span=1, noise=0.01)


@pytest.mark.parametrize(
    ("shape", "blur", "model", "arnoldi_steps"),
    [
        ((1, 700, 600), Blur(STROKE, "open"), Model("l2", 0.01), None),
        ((1, 509, 601), Blur(STROKE, "reflect"), Model("l1", 0.1), None),
        ((3, 300, 400), Blur(STROKE, "open"), Model("kl", 0.1, True, 0.3, True, np.eye(3)), None),
        ((1, 48, 64, 64), Blur(CUBE, "zero"), Model("l1", 0.1, second_order=0.3), None),
        ((1, 100, 100), Blur(STROKE, "zero"), Model("l1", 0.1), 3),
        ((1, 700, 600), Blur(STROKE, "open"), Model("l2", 0.01, refinement=LEARNED), None),
    ],
)
def test_the_bound_holds_and_wastes_little(shape, blur, model, arnoldi_steps):
    tuning = Tuning(2, 10, 0, 2, arnoldi_steps)
    tracemalloc.start()
    frame = np.random.default_rng(0).random(shape, np.float32)
    frame[..., ::3, ::2] = np.nan
    minimise(frame, blur, model, tuning)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    solve = Footprint(blur, frame.dtype, bool(model.second_order), model.nonnegative, arnoldi_steps)
    solve = replace(solve, refined=model.refinement is not None)
    assert 1 < solve.peak_bytes(shape) / peak < 2
