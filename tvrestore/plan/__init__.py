"""Settings and findings in, a Plan out: the blur, the model, the weight and the penalties."""

from tvrestore.plan.blur import named_blur
from tvrestore.plan.planner import Plan, make_plan

__all__ = ["Plan", "make_plan", "named_blur"]
