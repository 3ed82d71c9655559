"""Find the blur from the photograph itself: a Gaussian's width, or a free-form kernel."""

from tvrestore.examine.blind.kernel import estimate_kernel
from tvrestore.examine.blind.result import Estimate
from tvrestore.examine.blind.width import estimate_width

__all__ = ["Estimate", "estimate_kernel", "estimate_width"]
