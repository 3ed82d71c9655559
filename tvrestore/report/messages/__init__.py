"""The wording of every finding and warning, by code. Codes are stable, and sentences may change."""

from tvrestore.diagnostic import Diagnostic
from tvrestore.report.messages import blur, camera, files, run

MESSAGES = blur.MESSAGES | camera.MESSAGES | files.MESSAGES | run.MESSAGES


def describe(diagnostic: Diagnostic) -> str:
    """Return the message for `diagnostic`."""
    text = MESSAGES[diagnostic.code].text
    return (text.format if isinstance(text, str) else text)(**diagnostic.values)


def is_routine(diagnostic: Diagnostic) -> bool:
    """Return whether `diagnostic` only records a choice, so that the terminal leaves it out."""
    return MESSAGES[diagnostic.code].routine
