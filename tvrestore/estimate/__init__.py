"""Estimation of every automatic setting. `plan.make_plan` lists the steps."""
