# What unequal variances do to the level, with balanced and unbalanced arms.
replicates: 20_000
alpha: 0.05
tests: [chi2, chi2_fractional, gamma_exact]
grid:
  I: 10
  N: 40
  q: [1/2, 3/4]
  variance_ratio: [1/4, 1/2, 1, 2, 4]
