"""From a cell to its studies and their truth."""
