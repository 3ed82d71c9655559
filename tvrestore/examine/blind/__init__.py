"""What a photograph itself says of its blur. `plan/search.py` chooses among these estimates."""

from tvrestore.examine.blind.result import Estimate
from tvrestore.examine.blind.width import estimate_width

__all__ = ["Estimate", "estimate_width"]
