"""Threads, memory, limits, pipes and cancellation."""
