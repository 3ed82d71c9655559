"""Checks of a result against its input."""
