"""The paper's X-step: least squares over a growing generalized matrix Krylov subspace (GKS).

Frames are flattened, one per row, so that the paper's ⋄ products are matrix products.
"""

from collections.abc import Callable

import numpy as np

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.strips import norm
from tvrestore.solver.splits import System

# Empirical limits on the basis, past which it restarts.
_BASIS_BYTES = 2**30
_MIN_VECTORS, _MAX_VECTORS = 8, 400


def basis_capacity(frame_bytes: int) -> int:
    """Return how many vectors the basis holds before it restarts. Each costs two frames."""
    return min(max(_BASIS_BYTES // (2 * frame_bytes), _MIN_VECTORS), _MAX_VECTORS)


def orthonormalise(w: Array, basis: Array) -> tuple[Array, Array | None]:
    """Orthonormalise `w` against the rows of `basis`. Return its coordinates and the new vector.

    The vector is None at a breakdown, when `w` is in the span of the basis up to rounding error.
    """
    size, coordinates = norm(w), np.zeros(len(basis) + 1)
    for _ in range(2):  # Gram-Schmidt with reorthogonalisation
        projection = basis @ w
        w = w - projection @ basis
        coordinates[:-1] += projection
    if norm(w) <= 10 * np.finfo(w.dtype).eps * size:
        return coordinates, None
    coordinates[-1] = norm(w)
    return coordinates, w / norm(w)


def global_arnoldi(apply: Callable[[Array], Array], p: Array, steps: int) -> tuple[Array, Array]:
    """Return F-orthonormal V, starting from `p`, and the Hessenberg H with A(V_m) = V_{m+1}·H.

    This is the modified global Arnoldi process (Jbilou, Messaoudi and Sadok, 1999). At a breakdown
    it stops early, and the last row of V is zero.
    """
    v = np.zeros((steps + 1, p.size), p.dtype)
    h = np.zeros((steps + 1, steps))
    v[0] = p / norm(p)
    for j in range(steps):
        w = apply(v[j])
        size = norm(w)
        for _ in range(2):
            for i in range(j + 1):
                projection = float(v[i] @ w)
                h[i, j] += projection
                w = w - projection * v[i]
        if norm(w) <= 10 * np.finfo(p.dtype).eps * size:
            return v[: j + 2], h[: j + 2, : j + 1]
        h[j + 1, j] = norm(w)
        v[j + 1] = w / norm(w)
    return v, h


class GlobalQR:
    """The global QR factorisation [W₁, …, W_k] = Q·(R ⊗ I), updated one column at a time."""

    def __init__(self, capacity: int, like: Array) -> None:
        self.count = 0
        self._q = np.empty((capacity, like.size), like.dtype)
        self._r = np.zeros((capacity, capacity))

    @property
    def q(self) -> Array:
        return self._q[: self.count]

    @property
    def r(self) -> Array:
        return self._r[: self.count, : self.count]

    def append(self, w: Array) -> bool:
        """Add a column unless it is linearly dependent, and return whether it was added."""
        coordinates, q = orthonormalise(w, self.q)
        if q is not None:
            self._q[self.count], self._r[: self.count + 1, self.count] = q, coordinates
            self.count += 1
        return q is not None


class GrowingGKS:
    """Minimise ‖E − A(X)‖ over a basis V that is expanded by the residual at every iteration."""

    def __init__(self, system: System, x: Array, arnoldi_steps: int) -> None:
        capacity = basis_capacity(x.nbytes)
        self._system, self._shape = system, x.shape
        self._arnoldi_steps = min(arnoldi_steps, capacity - 1)
        self._x = x.ravel()
        self._v = np.empty((capacity, x.size), x.dtype)
        self._qr = GlobalQR(capacity, x)

    def solve(self) -> tuple[Array, Array | None]:
        e, qr = self._system.right_hand_side().ravel(), self._qr
        if qr.count == len(self._v):
            qr.count = 0  # restart from X alone
            self._expand(self._x)
        if qr.count:
            self._expand(e - self._apply(self._x))
        elif norm(e):
            for v in global_arnoldi(self._apply, e, self._arnoldi_steps)[0][:-1]:
                self._expand(v)
        y = np.linalg.solve(qr.r, qr.q @ e)
        self._x = y.astype(e.dtype) @ self._v[: qr.count]
        return self._x.reshape(self._shape), None

    def _apply(self, x: Array) -> Array:
        return self._system.apply(x.reshape(self._shape)).ravel()

    def _expand(self, direction: Array) -> None:
        _, v = orthonormalise(direction, self._v[: self._qr.count])
        if v is not None and self._qr.append(self._apply(v)):
            self._v[self._qr.count - 1] = v
