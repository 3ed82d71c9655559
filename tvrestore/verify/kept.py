"""What the safeguard did over a whole image, for the report."""

from tvrestore.diagnostic import Diagnostic

# The shares of the frame from which holding back is mentioned, and is a warning. Empirical.
_NOTABLE, _ALARMING = 0.01, 0.25


def kept_diagnostics(kept: float | None) -> tuple[tuple[Diagnostic, ...], tuple[Diagnostic, ...]]:
    """Return the findings and the warnings for the share of the restoration that was kept."""
    if kept is None or 1 - kept < _NOTABLE:
        return (), ()
    if 1 - kept < _ALARMING:
        return (Diagnostic("safeguard_held_back", share=1 - kept),), ()
    return (), (Diagnostic("partly_restored", share=1 - kept),)
