"""The built-in methods for 2×2 tables, which take the counts and not the effects."""
