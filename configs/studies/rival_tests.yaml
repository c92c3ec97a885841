# beta_exact beside q_fixed, on the designs of rival_intervals.yaml.
replicates: 20_000
keep: all
sampler: pooled
alpha: 0.05
tests: [beta_exact, q_fixed]
grid:
  I: [3, 6, 30]
  N: [10, 40, [10, 10, 100], [20, 20, 400]]
  delta: [0, 1]
  tau2: [0, 0.1, 0.4]
