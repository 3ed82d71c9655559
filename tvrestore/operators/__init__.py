"""Linear operators on frames, each with its adjoint."""
