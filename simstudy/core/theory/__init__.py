"""Effects, Q, its moments and the tests: mathematics only, no files."""
