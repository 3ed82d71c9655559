"""The result of estimating a blur."""

from dataclasses import dataclass
from typing import Generic, Literal, TypeAlias, TypeVar

from tvrestore.diagnostic import Diagnostic

Value = TypeVar("Value")
BlurKind: TypeAlias = Literal[
    "none", "soft", "defocus", "motion", "shake", "stars", "given", "unknown"
]
"""`none` means that no blur was detected. `unknown` means that there was too little detail to
decide, or that no kernel of the requested type was found."""


@dataclass(frozen=True, eq=False)
class PsfEstimate(Generic[Value]):
    """A Gaussian's sigma, or a centred kernel that sums to 1, with its reliability."""

    value: Value
    kind: BlurKind
    finding: Diagnostic
    """Describes the blur, or why none was found."""
    min_mu: float = 0.0
    """The smallest mu that suppresses ringing from kernel error, for L2 with coupled colour, in the
    frame's units."""
    psf_error: float = 0.0
    """The kernel's relative error, for `CameraModel.psf_error`."""
    warning: Diagnostic | None = None
    """Set if the value is applied but uncertain."""

    @property
    def is_found(self) -> bool:
        """Whether a blur was found. If not, `value` is a sigma of 0 or the identity kernel."""
        return self.kind not in ("none", "unknown")
