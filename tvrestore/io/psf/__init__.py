"""PSFs and matrices, to and from files."""
