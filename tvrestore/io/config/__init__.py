"""Configs and sidecars."""
