# Type I error when the null effect is estimated with fixed weights, or known (tab:null1).
seed: 2009
replicates: 100_000
tests: [chi2, gamma, gamma_known]
null_estimate: fixed_weights
grid:
  I: [5, 10, 20, 50]
  N: [20, 30, 40, 100, 200]
  delta: [0, 0.2, 0.5, 1, 2]
