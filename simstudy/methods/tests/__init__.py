"""The built-in tests. Every file here lists its tests in `METHODS`, and is found by itself."""
