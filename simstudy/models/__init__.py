"""Factors, cells, and the models that draw a cell's studies."""
