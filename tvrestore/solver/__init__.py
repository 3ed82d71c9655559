"""The ADMM solver, its terms and its X-steps. The entry point is `problem.minimise`."""
