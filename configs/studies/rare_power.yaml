# The power of the tests for equal odds ratios, and their power at the same achieved level.
effect: log_or
replicates: 20_000
keep: all
failures: skip
alpha: 0.05
tests: [chi2_large_sample, gamma_conditional, tarone, gamma_kd]
x-all: &all {delta: 0.5, tau2: [0, 0.25, 0.5, 1, 2]}
grid:
  - {<<: *all, label: "2 of 100, risk 0.2", I: 2, N: 100, p_control: 0.2}
  - {<<: *all, label: "5 of 40, risk 0.1", I: 5, N: 40, p_control: 0.1}
  - {<<: *all, label: "20 of 400, risk 0.01", I: 20, N: 400, p_control: 0.01}
  - {<<: *all, label: "40 of 20, risk 0.1", I: 40, N: 20, p_control: 0.1}
  - {<<: *all, label: "2 of 1000 and 4 of 20, risk 0.05", I: 6, N: [[20, 20, 1000]], p_control: 0.05}
  - {<<: *all, label: "10 of 80 + 20, risk 0.05", I: 10, N: 100, q: 0.2, p_control: 0.05}
