"""Time to a 0.1% objective gap, against SCICO, PyProximal and SPORCO. Needs the benchmark extra.

python benchmarks/race.py SIDE periodic|zero

Every solver works in float32, may use every core, and is timed from its set-up on, imports apart.
Each peer is a generator of iterates, and its clock stops while they are scored.
"""

import sys
import time
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
import pylops
import pyproximal
import scipy.fft
from measure import print_header, print_row
from problems import GAP, Problem, first_below, objectives, seconds
from pyproximal.optimization.cls_primaldual import PrimalDual
from scico import functional, linop, loss
from scico.optimize import admm
from sporco.admm import tvl1, tvl2

from tvrestore.imageops.arrays import Array

WARM_UP = 2
PATIENCE = 26  # times tvrestore's time, after which a peer is stopped
PENALTIES = {"tv2l1": (3.0, 30.0), "tv2l2": (0.018, 2.0)}  # β and ρ: the best of a search at 128²
DUAL_STEPS = {"tv2l1": 3.0, "tv2l2": 0.02}  # likewise


def scico_admm(problem: Problem) -> Iterator[Array]:
    """One FFT division for each X-step if the blur is periodic, else two conjugate gradients."""
    jax.clear_caches()
    b, taps, (beta, rho) = jax.numpy.array(problem.observed), problem.taps, PENALTIES[problem.model]
    if problem.boundary == "periodic":
        kernel, centre = jax.numpy.outer(taps, taps), (len(taps) // 2,) * 2
        h = linop.CircularConvolve(kernel, b.shape, h_center=centre)
        d, step = linop.FiniteDifference(b.shape, circular=True), admm.CircularConvolveSolver()
    else:
        h = linop.LinearOperator(
            b.shape, b.shape, *[lambda x: _shifted_sums(x, taps)] * 2, jit=True
        )
        d = linop.FiniteDifference(b.shape, append=0)
        step = admm.LinearSubproblemSolver({"maxiter": 2, "tol": 0}, "jax")
    f, splits = loss.SquaredL2Loss(b, h, 1.0), [(problem.mu * functional.L21Norm(), d, beta)]
    if problem.model == "tv2l1":
        f, splits = None, [*splits, (loss.Loss(b, f=functional.L1Norm()), h, rho)]
    solver = admm.ADMM(f, *map(list, zip(*splits, strict=True)), 1.8, b, step)
    while True:
        solver.step()
        yield solver.x.block_until_ready()


def _shifted_sums(x: jax.Array, taps: Array) -> jax.Array:
    """Blur with the zero boundary. XLA fuses these sums, which beats its convolution."""
    for _ in range(2):
        padded = jax.numpy.pad(x, [(len(taps) // 2,) * 2, (0, 0)])
        x = sum(tap * padded[i : i + len(x)] for i, tap in enumerate(taps)).T
    return x


def pyproximal_primal_dual(problem: Problem) -> Iterator[Array]:
    """A periodic L2 fit is met exactly, by the FFT. Any other is dualised with the gradient."""
    b, periodic = problem.observed, problem.boundary == "periodic"
    d = pylops.Gradient(b.shape, kind="forward", dtype="f4")
    if periodic:
        d = _operator(
            lambda x: np.stack([np.roll(x, -1, axis) - x for axis in (0, 1)]),
            lambda y: np.roll(y[0], 1, 0) + np.roll(y[1], 1, 1) - y[0] - y[1],
            b.shape,
            (2, *b.shape),
        )
    tv, step = pyproximal.L21(2, problem.mu), DUAL_STEPS[problem.model]
    if periodic and problem.model == "tv2l2":
        f, g, k, norm = _PeriodicFit(problem), tv, d, 8
    else:
        fit = pyproximal.L1(g=b.ravel()) if problem.model == "tv2l1" else None
        fit = fit or pyproximal.L2(b=b.ravel(), sigma=2.0)
        h = _operator(problem.blurred, problem.blurred, b.shape, b.shape)
        f, g = _Nothing(), pyproximal.VStack([fit, tv], nn=[b.size, 2 * b.size])
        k, norm = pylops.VStack([h, d]), 8
    solver = PrimalDual()
    state = solver.setup(f, g, k, b.ravel(), tau=0.99 / (norm * step), mu=step, niter=10**5)
    while True:
        state = solver.step(*state)
        yield state[0]


def _operator(forward, adjoint, dims, dimsd) -> pylops.LinearOperator:
    return pylops.FunctionOperator(
        lambda x: forward(x.reshape(dims)).ravel(),
        lambda y: adjoint(y.reshape(dimsd)).ravel(),
        int(np.prod(dimsd)),
        int(np.prod(dims)),
        dtype="f4",
    )


class _Nothing(pyproximal.ProxOperator):
    def __call__(self, x: Array) -> float:
        return 0.0

    def prox(self, x: Array, tau: float) -> Array:
        return x


class _PeriodicFit(_Nothing):
    def __init__(self, problem: Problem) -> None:
        super().__init__()
        response = scipy.fft.rfft2(_wrapped_kernel(problem)).real
        self.shape, self.gain = problem.observed.shape, 2 * response**2
        self.back = 2 * response * scipy.fft.rfft2(problem.observed)

    def prox(self, x: Array, tau: float) -> Array:
        spectrum = scipy.fft.rfft2(x.reshape(self.shape), workers=-1) + tau * self.back
        return scipy.fft.irfft2(spectrum / (1 + tau * self.gain), workers=-1).ravel()


def _wrapped_kernel(problem: Problem) -> Array:
    taps = np.pad(problem.taps, (0, problem.side - len(problem.taps)))
    return np.outer(*[np.roll(taps, -(len(problem.taps) // 2))] * 2)


def sporco_admm(problem: Problem, *, tuned: bool = False) -> Iterator[Array]:
    """It has one penalty for both splits. Scaling the whole problem gives it two.

    Its differences are backward ones, so it is given the image upside down and mirrored.
    """
    kernel, b = _wrapped_kernel(problem), np.flip(problem.observed).copy()
    beta, rho = PENALTIES[problem.model]
    options = {"MaxMainIter": 1, "FastSolve": True, "RelStopTol": 0}
    if problem.model == "tv2l1":
        scale = np.float32(np.sqrt(rho / beta) if tuned else 1)
        options |= {"rho": scale * beta} if tuned else {}
        kind, arguments = tvl1.TVL1Deconv, (scale * kernel, scale * b, scale * problem.mu)
    else:
        options |= {"rho": beta / 2, "AutoRho": {"Enabled": False}} if tuned else {}
        kind, arguments = tvl2.TVL2Deconv, (kernel, b, problem.mu / 2)
    solver = kind(*arguments, kind.Options(options))
    while True:
        yield np.flip(solver.solve())


class Finish(NamedTuple):
    """How long a peer ran, how long without its set-up and compilation, and if it got there."""

    seconds: float
    steady: float
    iterations: int
    solved: bool


def follow(problem: Problem, iterates: Iterator[Array], limit: float) -> Finish:
    """The first steps set up and compile, so they don't count towards the `limit`."""
    laps, solved, next_score = [], False, 1
    while not solved and sum(laps[WARM_UP:]) < limit:
        started = time.perf_counter()
        x = next(iterates)
        laps.append(time.perf_counter() - started)
        if len(laps) >= next_score:
            # Scoring is slow, and no gap falls faster than the fifth power of the iterations.
            excess = problem.gap(x) / GAP
            solved, next_score = excess <= 1, int(len(laps) * max(excess, 1) ** 0.2)
    return Finish(sum(laps), float(np.median(laps)) * len(laps), len(laps), solved)


def race(problem: Problem) -> None:
    trace = objectives(problem.observed, **problem.settings, tol=0, max_iter=60)
    needed = first_below(trace, (1 + GAP) * problem.optimum)
    assert problem.gap(problem.restore(needed)) <= GAP
    ours = seconds(problem.restore, needed)

    def cell(finish: Finish) -> str:
        ratio = f"{finish.seconds / ours:.1f}×"
        return f"{ratio} ({finish.iterations})" if finish.solved else f"over {ratio}"

    peers = [scico_admm(problem), pyproximal_primal_dual(problem)]
    if problem.boundary == "periodic":
        peers += [sporco_admm(problem), sporco_admm(problem, tuned=True)]
    first, *others = (follow(problem, peers.pop(0), PATIENCE * ours) for _ in list(peers))
    cells = [cell(first), cell(first._replace(seconds=first.steady)), *map(cell, others), "–", "–"]
    name = f"{problem.model}, {problem.boundary}, {problem.side}²"
    print_row(name, f"{ours:.3f} s ({needed})", *cells[:5])


if __name__ == "__main__":
    peers = "SCICO", "SCICO, compiled", "PyProximal", "SPORCO", "SPORCO, tuned"
    print_header("Problem", "tvrestore (iterations)", *peers)
    for model in PENALTIES:
        race(Problem(model, int(sys.argv[1]), sys.argv[2]))
