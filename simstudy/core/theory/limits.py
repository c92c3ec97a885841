"""The range over which the theory has been checked."""

Arms = tuple[int, ...]  # one study's sizes: (n_T, n_C), or (n,) for one sample

MIN_N = 5  # g has no variance below this
MAX_N = 10**9
MAX_I = 100_000
MAX_DELTA = 100
MAX_TAU2 = 10_000

UNIT_BITS = 1075  # every double is a whole multiple of 2^−1075, the unit of exact sums
