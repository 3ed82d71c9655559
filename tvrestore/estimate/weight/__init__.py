"""The regularization weight μ, and the ADM's penalties."""
