# Not in the paper: its power grid for every test. extension_null.yaml has the levels.
seed: 2009
replicates: 10_000
tests: [chi2, chi2_fractional, gamma, gamma_known, gamma_exact]
sampler: pooled
grid:
  I: [5, 10, 20, 50]
  N: [20, 30, 40, 50, 60, 80]
  delta: 0.5
  tau2: [0.025, 0.05, 0.1, 0.15, 0.2, 0.25]
