# The level of the tests, from two studies of six.
replicates: 1_000_000
sampler: pooled
alpha: [0.001, 0.01, 0.05, 0.1]
tests: [chi2_fractional, gamma_exact, chi2_large_sample, beta_exact]
grid:
  - {I: [2, 3, 5, 10, 20, 50], N: [6, 10, 20, 40], delta: &deltas [0, 0.5, 1, 1.5, 2]}
  - {I: [2, 10, 50], N: [[6, 60], [10, 100]], delta: *deltas}
