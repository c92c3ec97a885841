# What f_robust costs in power, and what it gains at the same achieved level.
replicates: 20_000
keep: all
alpha: 0.05
tests: [chi2_large_sample, beta_exact, f_robust]
grid:
  I: [3, 30]
  N: 40
  delta: [0.5, 2]
  distribution: [normal, t(5), exponential]
  tau2: [0, 0.05, 0.1, 0.2, 0.4]
