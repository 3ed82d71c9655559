"""What every linear operator offers, and the two that need no more than that."""

from abc import ABC, abstractmethod

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.bases import Basis


class Operator(ABC):
    """A linear map K on frames. `apply` and `adjoint` give new arrays in the input's precision."""

    reach: int = 0
    """How many pixels away a sample's influence is felt."""

    local: bool = True
    """Whether it is cheap to apply to a strip of rows with `reach` more on each side."""

    periodic: bool = False
    """Whether the rows past the last are the first."""

    @abstractmethod
    def apply(self, x: Array) -> Array:
        """Return K(X)."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """Return Kᵀ(Y)."""

    @abstractmethod
    def gram_diagonal(self, basis: Basis) -> Array | float:
        """Return ‖K(u)‖² for each element u of `basis`: the diagonal of KᵀK."""


class Identity(Operator):
    """K(X) = X."""

    def apply(self, x: Array) -> Array:
        return x.copy()

    def adjoint(self, y: Array) -> Array:
        return y.copy()

    def gram_diagonal(self, basis: Basis) -> float:
        return 1.0


class Chain(Operator):
    """One operator after another, where one acts in space and the other across channels."""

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
