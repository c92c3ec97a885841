# The form of delta_effective without sizes, for mean differences, on the designs of overall_smd.yaml.
effect: md
replicates: 20_000
tests: []
estimators: [delta_effective, delta_reml_hksj, delta_reml_mkh, delta_reml_kr, delta_ivhet]
x-all: &all {delta: 0, tau2: [0, 0.02, 0.1, 0.5]}
grid:
  - {<<: *all, label: "2 of 2000, 6 of 20", I: 8, N: [[2000, 20, 20, 20]]}
  - {<<: *all, label: "2 of 400, 6 of 24", I: 8, N: [[400, 24, 24, 24]]}
  - {<<: *all, label: "1 of 400, 4 of 24", I: 5, N: [[400, 24, 24, 24, 24]]}
  - {<<: *all, label: "1 of 2000, 2 of 20", I: 3, N: [[2000, 20, 20]]}
  - {<<: *all, label: "1 of 2000, 19 of 20", I: 20, N: [[2000, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20]]}
  - {<<: *all, label: 30 of 20, I: 30, N: 20}
  - {<<: *all, label: 10 of 32 + 8, I: 10, N: 40, q: 0.2}
  - {<<: *all, label: 5 of 40, I: 5, N: 40}
  - {<<: *all, label: 3 of 40, I: 3, N: 40}
  - {<<: *all, label: 2 of 40, I: 2, N: 40}
