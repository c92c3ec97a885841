# The level of the tests for equal odds ratios, from rare events to common ones.
effect: log_or
replicates: 40_000
failures: skip
alpha: [0.01, 0.05]
tests: [chi2_large_sample, gamma_conditional, tarone, gamma_kd]
x-all: &all {I: [2, 3, 6, 24], p_control: [0.01, 0.05, 0.2], delta: [0, 1.5]}
grid:
  - {<<: *all, label: equal, N: [20, 100, 400]}
  - {<<: *all, label: uneven sizes, N: [[20, 20, 1000]], I: [3, 6, 24]}
  - {<<: *all, label: unbalanced arms, N: 100, q: [0.2, 0.8]}
