"""What a search for the blur comes back with."""

from dataclasses import dataclass
from typing import Generic, Literal, TypeAlias, TypeVar

Value = TypeVar("Value")
BlurKind: TypeAlias = Literal[
    "none", "soft", "defocus", "motion", "shake", "stars", "given", "unknown"
]
"""`none` is a sharp picture, and `unknown` a blurred one whose kernel was not found."""


@dataclass(frozen=True, eq=False)
class PsfEstimate(Generic[Value]):
    """A Gaussian's sigma, or a centred kernel that sums to 1, and how far to rely on it."""

    value: Value
    finding: str
    """What was found, in words for the report."""
    trusted: bool
    """False if no blur was found, or only a bad one. The value is then no blur at all."""
    min_mu: float = 0.0
    """The mu that hides the estimate's error: for L2 with coupled colour, in the frame's units."""
    psf_error: float = 0.0
    """The kernel's error, as `CameraModel.doubt` takes it."""
    warning: str | None = None
    """Why the user should look at the result, though the value is applied."""
