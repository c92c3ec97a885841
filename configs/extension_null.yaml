# Not in the paper: the level of every test, gamma_exact included, on the paper's null grids
# and for many very small studies.
seed: 2009
replicates: 100_000
tests: [chi2, chi2_fractional, gamma, gamma_known, gamma_exact]
sampler: pooled
grid:
  - {I: &all [5, 10, 20, 50], N: [20, 30, 40, 100, 200], q: [1/2, 3/4], delta: &deltas [0, 0.2, 0.5, 1, 2]}
  - {I: *all, N: [10, 14, 16], delta: *deltas}
  - {I: 50, N: 12, delta: *deltas}
  - {I: *all, N: [50, 60, 80], delta: 0.5}   # the other sizes of the power grid
  - I: [5, 10, 20]
    N: [[24, 32, 36, 40, 168], [64, 72, 76, 80, 208], [124, 132, 136, 140, 268]]
    delta: 0.5
