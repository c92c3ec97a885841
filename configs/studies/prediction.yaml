# The intervals for a new study that `simstudy test` reports.
replicates: 20_000
tests: []
estimators: [prediction_effective, prediction_exact, prediction_pm, prediction_reml]
x-all: &all {delta: [0, 1], tau2: [0.02, 0.1, 0.5]}
grid:
  - {<<: *all, label: "2 of 2000, 6 of 20", I: 8, N: [[2000, 20, 20, 20]]}
  - {<<: *all, label: "1 of 400, 4 of 24", I: 5, N: [[400, 24, 24, 24, 24]]}
  - {<<: *all, label: 5 of 40, I: 5, N: 40}
  - {<<: *all, label: 30 of 20, I: 30, N: 20}
