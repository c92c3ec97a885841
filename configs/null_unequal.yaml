# Type I error for balanced studies of unequal sizes (tab:null3).
seed: 2009
replicates: 100_000
tests: [chi2, chi2_fractional, gamma]
grid:
  I: [5, 10, 20]
  N:
    - [24, 32, 36, 40, 168]
    - [64, 72, 76, 80, 208]
    - [124, 132, 136, 140, 268]
  delta: 0.5
