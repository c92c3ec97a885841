"""What is left of a run to simulate, and doing it."""
