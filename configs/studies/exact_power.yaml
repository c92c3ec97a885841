# The power of the tests, starting from the level that each achieves.
replicates: 100_000
sampler: pooled
alpha: 0.05
tests: [chi2_fractional, gamma_exact, chi2_large_sample, beta_exact]
grid: {I: [2, 6, 20], N: [6, 10, 40, [6, 60]], delta: 0.5, tau2: [0, 0.25, 0.5, 1, 1.5, 2]}
