"""Effect measures: one definition of each, for simulated studies and for users' files alike."""
