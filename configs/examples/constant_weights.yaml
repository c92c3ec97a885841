# A user's test beside built-in ones, on the same draws.
replicates: 10_000
alpha: 0.05
tests:
  - chi2
  - gamma_exact
  - Constant weights: constant_weights.py:constant_weight_q
grid:
  I: [5, 10]
  N: [20, 40, [24, 32, 36, 40, 168]]
  delta: 0.5
