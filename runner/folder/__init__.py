"""A sweep's folder, on a disk or in a bucket. Nothing here loads Ray or Numba."""
