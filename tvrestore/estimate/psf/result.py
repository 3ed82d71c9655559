"""The result of estimating a blur."""

from dataclasses import dataclass
from typing import Generic, Literal, TypeAlias, TypeVar

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.quality import Choices

Value = TypeVar("Value")
BlurKind: TypeAlias = Literal[
    "none", "soft", "defocus", "motion", "shake", "stars", "given", "unknown"
]
"""`none` is a sharp picture, and `unknown` one whose blur could not be measured."""


@dataclass(frozen=True, eq=False)
class PsfEstimate(Generic[Value]):
    """A Gaussian's sigma, or a centred kernel that sums to 1, with its reliability."""

    value: Value
    kind: BlurKind
    finding: Diagnostic
    """Describes the blur, or why none was found."""
    choices: Choices | None = None
    """The tone curve, PSF error and weight that suit a kernel from the blind search."""
    confidence: float = 0.0
    """The rise in PSNR that is predicted under those, plus a term for the evidence, in decibels."""
    warning: Diagnostic | None = None
    """Set if the value is applied but uncertain."""
