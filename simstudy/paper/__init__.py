"""The published numbers, and which table and figure comes from which config."""
