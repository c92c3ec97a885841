"""Models made from a user's function or `Effect`."""
