"""The built-in tests of homogeneity."""
