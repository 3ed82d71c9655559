"""deblur(): settle every setting in a plan, then solve frames or tiles by it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tvrestore.arrays import Array, Shape, Source
from tvrestore.choose import Chooser
from tvrestore.describe import tuning_of
from tvrestore.examine.impulses import Impulses
from tvrestore.operators.blur import Blur
from tvrestore.settings import Settings
from tvrestore.solver.adm import Callback, Outcome, Progress
from tvrestore.solver.memory import peak_bytes
from tvrestore.solver.problem import Model, Tuning, minimise

__all__ = ["Callback", "Outcome", "Plan", "Progress", "Vet", "decide", "solve"]


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a solve needs. Every tile and time point of an image shares one plan."""

    settings: Settings
    """With none left as `auto`."""
    blur: Blur
    model: Model
    tuning: Tuning
    impulses: Impulses | None
    findings: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def kernel(self) -> Array | None:
        """The PSF as (1 or channels, *space), or None for h1 and h2."""
        return self.blur.kernel

    @property
    def radius(self) -> Shape:
        """The PSF's half-width along each axis."""
        return self.blur.radius

    @property
    def overlap(self) -> Shape:
        """How far a tile must reach past what it keeps, for its cut edges not to show."""
        return tuple(3 * r + 24 for r in self.radius)

    @property
    def tileable(self) -> bool:
        """Whether a part of the frame can be solved by itself."""
        return self.blur.kernel is not None

    @property
    def dtype(self) -> np.dtype:
        """The type that frames are solved in."""
        return np.dtype("f4" if self.settings.precision == "single" else "f8")

    def bytes_needed(self, shape: Shape) -> int:
        """Return the most memory that solving a frame of this shape takes."""
        return peak_bytes(shape, self.blur, self.model, self.tuning, self.dtype)


Vet = Callable[[Plan], object]


def decide(
    frame: Source, settings: Settings, *, jpeg_table: Array | None = None, vet: Vet | None = None
) -> Plan:
    """Settle whatever `settings` leave automatic, reading only samples of a large frame.

    `vet` sees a plan with stand-ins for its numbers, and may refuse it before the costly search.
    """
    chooser = Chooser(frame, settings, jpeg_table)
    chooser.choose_blur()
    chooser.choose_boundary()
    chooser.choose_model()
    if vet:
        vet(_plan(chooser, mu=1, beta=1, rho=1, tol=1, max_iter=1))
    chooser.choose_weight()
    chooser.choose_tuning()
    return _plan(chooser)


def _plan(chooser: Chooser, **stand_ins: float) -> Plan:
    settings = chooser.settings.choose(**stand_ins)
    return Plan(
        settings,
        chooser.blur,
        chooser.model(**stand_ins),
        tuning_of(settings),
        chooser.impulses,
        tuple(chooser.findings),
        tuple(chooser.warnings),
    )


def solve(
    frame: Array,
    plan: Plan,
    *,
    threads: int = 1,
    callback: Callback | None = None,
    trace: bool = False,
) -> tuple[Array, Outcome]:
    """Restore a frame or a tile. NaN marks the samples to fill in."""
    frame = np.ascontiguousarray(frame, plan.dtype)
    if plan.impulses:
        frame = plan.impulses.remove(frame)
    return minimise(
        frame, plan.blur, plan.model, plan.tuning, threads=threads, callback=callback, trace=trace
    )
