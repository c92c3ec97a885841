"""Files, locks, signals, errors and loading users' code: nothing statistical."""
