# The cells of null_equal.yaml with three quarters of each study in the control arm.
# The paper reports running this, but prints no table of it.
seed: 2009
replicates: 100_000
tests: [chi2, chi2_fractional, gamma]
grid:
  - {I: [5, 10, 20, 50], N: [20, 30, 40, 100, 200], q: 3/4, delta: &deltas [0, 0.2, 0.5, 1, 2]}
  - {I: [5, 10, 20], N: [10, 14, 16], q: 3/4, delta: *deltas}
