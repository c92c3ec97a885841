# The coverage of tau2_exact, on the designs of exact_level.yaml.
replicates: 1_000_000
sampler: pooled
tests: []
estimators: [tau2_qp, tau2_exact]
x-truth: &truth {delta: [0, 1, 2], tau2: [0.1, 0.5, 2]}
grid:
  - {<<: *truth, I: [2, 3, 5, 10, 20, 50], N: [6, 10, 20, 40]}
  - {<<: *truth, I: [2, 10, 50], N: [[6, 60], [10, 100]]}
