"""deblur(): settle every setting in a plan, then solve frames or tiles by it."""

import math
from dataclasses import dataclass

import numpy as np

from tvrestore.arrays import Array, Shape, Source
from tvrestore.describe import blur_of, half_bandwidths
from tvrestore.estimate.penalties import choose_tuning
from tvrestore.operators.blur import Blur
from tvrestore.settings import Settings
from tvrestore.solver.adm import Callback, Outcome, Progress
from tvrestore.solver.problem import Model, Tuning, grid_shape, minimise

__all__ = ["Callback", "Outcome", "Plan", "Progress", "decide", "solve"]


@dataclass(frozen=True, eq=False)
class Plan:
    settings: Settings
    blur: Blur
    model: Model
    tuning: Tuning
    findings: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def kernel(self) -> Array | None:
        return self.blur.kernel

    @property
    def radius(self) -> Shape:
        return self.blur.radius

    @property
    def overlap(self) -> Shape:
        return tuple(3 * r + 24 for r in self.radius)

    @property
    def tileable(self) -> bool:
        return self.blur.kernel is not None

    def restored_shape(self, shape: Shape) -> Shape:
        return self.blur.restored_shape(shape)

    def bytes_needed(self, shape: Shape) -> int:
        return 110 * math.prod(grid_shape(shape, self.blur))


def decide(frame: Source, settings: Settings, *, jpeg_table: Array | None = None) -> Plan:
    sample = frame[(slice(None), *[slice(0, 256)] * (len(frame.shape) - 1))]
    defaults = {"model": "tv2l1", "mu": 0.2, "boundary": "zero", "sigma": 1.0}
    s = settings.choose(
        **{
            k: v
            for k, v in defaults.items()
            if isinstance(getattr(settings, k), str) and getattr(settings, k) == "auto"
        }
    )
    if s.sigma is not None and s.r is None:
        r = half_bandwidths(s, frame.shape)
        s = s.choose(r=r[0] if len(set(r)) == 1 else r)
    blur = blur_of(s, frame.shape)
    model = Model(s.model[3:], float(s.mu), s.model[2] == "2", s.second_order, s.nonnegative)
    t = choose_tuning(sample, blur, model)
    s = s.choose(
        **{k: getattr(t, k) for k in ("beta", "rho", "tol", "max_iter") if getattr(s, k) == "auto"}
    )
    split = model.fit != "l2" or s.solver == "fast"
    tuning = Tuning(
        float(s.beta),
        float(s.rho) if split else 2.0,
        float(s.tol),
        int(s.max_iter),
        s.arnoldi_steps if s.solver == "paper" else None,
    )
    return Plan(s, blur, model, tuning, (), ())


def solve(
    frame: Array,
    plan: Plan,
    *,
    threads: int = 1,
    callback: Callback | None = None,
    trace: bool = False,
) -> tuple[Array, Outcome]:
    frame = np.ascontiguousarray(
        frame, np.float32 if plan.settings.precision == "single" else float
    )
    return minimise(
        frame, plan.blur, plan.model, plan.tuning, threads=threads, callback=callback, trace=trace
    )
