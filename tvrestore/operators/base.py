"""The interface of a linear operator, the identity, and composition."""

from abc import ABC, abstractmethod

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.bases import Basis


class Operator(ABC):
    """A linear map K on frames. `apply` and `adjoint` give new arrays in the input's precision."""

    reach: int = 0
    """The radius of the operator's support, in pixels."""

    local: bool = False
    """Whether the solver may apply it to strips of rows with a halo of `reach`. A strip doesn't
    carry its position, so this must be false for an operator that varies across the frame."""

    periodic: bool = False
    """Whether the boundary condition is periodic."""

    @abstractmethod
    def apply(self, x: Array) -> Array:
        """Return K(X)."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """Return Kᵀ(Y)."""

    @abstractmethod
    def gram_diagonal(self, basis: Basis) -> Array | float:
        """Return the diagonal of KᵀK in `basis`: ‖K(u)‖² for each basis vector u.

        It need only be approximate where it serves as a preconditioner, which is so for any blur
        other than a `KernelBlur`.
        """


class Identity(Operator):
    """K(X) = X."""

    local = True

    def apply(self, x: Array) -> Array:
        return x.copy()

    def adjoint(self, y: Array) -> Array:
        return y.copy()

    def gram_diagonal(self, basis: Basis) -> float:
        return 1.0


class Chain(Operator):
    """The composition second(first(X)), where one acts in space and the other across channels."""

    def __init__(self, first: Operator, second: Operator) -> None:
        self.first, self.second = first, second
        self.reach = first.reach + second.reach
        self.local = first.local and second.local
        self.periodic = first.periodic or second.periodic

    def apply(self, x: Array) -> Array:
        return self.second.apply(self.first.apply(x))

    def adjoint(self, y: Array) -> Array:
        return self.first.adjoint(self.second.adjoint(y))

    def gram_diagonal(self, basis: Basis) -> Array | float:
        return self.first.gram_diagonal(basis) * self.second.gram_diagonal(basis)
