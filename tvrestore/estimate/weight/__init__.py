"""The regularisation weight μ, and the ADM's penalty parameters."""
