import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from tvrestore.forward.blur import KernelBlur
from tvrestore.forward.kernels import motion
from tvrestore.forward.observation import Observation
from tvrestore.learned.stage import Refinement, refine
from tvrestore.solver.memory import Footprint
from tvrestore.solver.problem import Model, Tuning, minimise

MOTION, CUBE = motion(15, 30)[np.newaxis], np.ones((1, 9, 9, 9)) / 729
LEARNED = Refinement(span=1, noise=0.01)


@pytest.mark.parametrize(
    ("shape", "blur", "model", "variant"),
    [
        ((1, 700, 600), KernelBlur(MOTION, boundary="open"), Model("l2", 0.01), None),
        ((1, 509, 601), KernelBlur(MOTION, boundary="reflect"), Model("l1", 0.1), None),
        (
            (3, 300, 400),
            KernelBlur(MOTION, boundary="open"),
            Model("kl", 0.1, True, 0.3, True, np.eye(3)),
            None,
        ),
        (
            (1, 48, 64, 64),
            KernelBlur(CUBE, boundary="zero"),
            Model("l1", 0.1, second_order=0.3),
            None,
        ),
        ((1, 100, 100), KernelBlur(MOTION, boundary="zero"), Model("l1", 0.1), 3),
        ((1, 700, 600), KernelBlur(MOTION, boundary="open"), Model("l2", 0.01), LEARNED),
    ],
)
def test_the_memory_bound_is_within_twice_the_measured_peak(shape, blur, model, variant):
    """`variant` is the paper's number of Arnoldi steps, the learned stage, or neither."""
    arnoldi_steps = None if variant is LEARNED else variant
    tuning = Tuning(2, 10, 0, 2, arnoldi_steps)
    tracemalloc.start()
    frame = np.random.default_rng(0).random(shape, np.float32)
    frame[..., ::3, ::2] = np.nan
    solution = minimise(Observation(frame, blur), model, tuning)
    (refine(solution, LEARNED) if variant is LEARNED else solution).image()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    solve = Footprint(blur, frame.dtype, bool(model.second_order), model.nonnegative, arnoldi_steps)
    solve = replace(solve, refined=variant is LEARNED)
    assert 1 < solve.peak_bytes(shape) / peak < 2
