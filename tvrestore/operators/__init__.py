"""Linear operators on frames, each with its adjoint. They know arrays alone."""
