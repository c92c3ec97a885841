"""Kernels that find τ² for many replicates side by side."""
