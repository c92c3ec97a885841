"""A user's own meta-analysis, from its file to the printout."""
