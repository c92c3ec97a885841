# Attempts to break f_robust: few, small and uneven studies, unbalanced arms and opposite skews.
replicates: 40_000
alpha: 0.05
tests: [chi2_large_sample, beta_exact, f_robust]
x-all: &all {I: [2, 3, 30], delta: [0, 0.5, 1, 2], distribution: [normal, uniform, t(5), exponential]}
grid:
  - {<<: *all, label: equal, N: [10, 40, 200]}
  - {<<: *all, label: uneven sizes, I: [3, 30], N: [[12, 12, 200]]}
  - {<<: *all, label: unbalanced arms, N: 40, q: [0.2, 0.8]}
  - {<<: *all, label: lognormal, N: 40, distribution: lognormal(1)}
  - {<<: *all, label: opposite skews, N: 40, distribution: -exponential, control_distribution: exponential}
  - {<<: *all, label: unequal SDs and arms, N: 40, q: 0.8, distribution: normal, variance_ratio: [0.25, 4]}
