"""The analysis of a user's studies in words, with advice."""
