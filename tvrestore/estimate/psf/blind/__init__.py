"""Blind kernel estimation from one photograph. `search` is the entry point."""
