"""The built-in estimators. Every file here lists its own in `METHODS`, and is found by itself."""
