"""The blur: its PSF, given or estimated, and its boundary condition."""
