"""The settings as Python keywords, for editors and type checkers. Tested against `SPECS`."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias, TypedDict

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Numbers: TypeAlias = "str | os.PathLike[str] | ArrayLike | None"
Number: TypeAlias = float | str | None
PerAxis: TypeAlias = Number | Sequence[float]


class _Shared(TypedDict, total=False):
    sigma: PerAxis
    psf: Numbers
    r: PerAxis
    normalize: bool | None
    h1: Numbers
    h2: Numbers
    cross_channel: Numbers
    boundary: str | None
    tone: Number
    axes: str | None
    spacing: PerAxis


class BlurKeywords(_Shared, total=False):
    """The keywords of `tvrestore.blur`."""

    saltpepper: Number
    gaussian: Number
    poisson: Number
    seed: int | None


class DeblurKeywords(_Shared, total=False):
    """The keywords of `tvrestore.deblur`."""

    model: str | None
    mu: Number
    smooth: Number
    refine: bool | None
    safeguard: bool | None
    mask: Numbers
    color: str | None
    second_order: Number
    nonnegative: bool | None
    repair: bool | None
    margin: PerAxis
    reference: Numbers
    saturation: Number
    background: Number
    noise: PerAxis
    outliers: Number
    psf_error: Number
    doubt: Number
    solver: str | None
    beta: Number
    rho: Number
    tol: Number
    max_iter: int | str | None
    arnoldi_steps: int | None
    precision: str | None
