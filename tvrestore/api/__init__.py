"""The Python calls. Nothing is printed, and nothing is written but by `Result.save`."""

from tvrestore.api.calls import blur, deblur, snr
from tvrestore.api.result import Result

__all__ = ["Result", "blur", "deblur", "snr"]
