"""The forward model, by which a scene became a file: blur models, PSF shapes and the camera."""
