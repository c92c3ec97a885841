"""Random streams and Numba kernels: cells in, tallies out."""
