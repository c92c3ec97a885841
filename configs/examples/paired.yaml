# The one-sample (paired) standardized mean. N is the number of pairs.
effect: paired
replicates: 20_000
tests: [chi2, chi2_fractional, gamma_exact]
grid:
  I: 10
  N: [10, 15, 20, 40, 80]
  delta: 0.5
