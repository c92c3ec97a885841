"""Where tasks run: in this process, in local worker processes, or on Dask."""
