"""Choosing the rows of a run that a table or a figure shows."""
