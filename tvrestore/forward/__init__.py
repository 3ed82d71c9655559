"""The forward (image formation) model: blur models, PSF shapes and the camera."""
