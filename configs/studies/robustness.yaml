# The level of the tests when the data are not normal.
replicates: 100_000
alpha: 0.05
tests: [chi2_large_sample, beta_exact, f_robust]
grid:
  I: [5, 30]
  N: 40
  delta: [0, 0.2, 0.4, 0.6, 0.8, 1, 1.25, 1.5, 2]
  distribution: [normal, uniform, t(5), exponential, lognormal(0.5)]
