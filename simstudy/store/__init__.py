"""A run's folder: its formats, its finished work, and the tables of results."""
