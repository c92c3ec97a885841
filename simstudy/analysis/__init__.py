"""Reading a user's studies and testing them for homogeneity."""
