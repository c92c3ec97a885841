# A first grid: the level of four tests as the studies grow.
replicates: 20_000
alpha: 0.05
tests: [chi2, chi2_fractional, gamma, gamma_exact]
grid:
  I: [5, 20]
  N: [10, 20, 40, 80]
  delta: 0.5
