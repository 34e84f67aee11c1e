"""A sweep's folder on disk. Nothing here loads Ray or Numba."""
