"""A whole run: doing it, forecasting it, writing its Slurm script, and telling its status."""
