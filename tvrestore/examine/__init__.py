"""What an image shows, as frozen values: its noise, its border and its blur."""

from tvrestore.examine.findings import Facts, Findings, examine

__all__ = ["Facts", "Findings", "examine"]
