effect: log_or
replicates: 300
keep: 40
failures: skip
tests: [chi2_large_sample, tarone, egger]
estimators: [tau2_qp, delta_reml_hksj, delta_mh, i2_ht]
studies:
  n_c: round(uniform(20, most))
  n_t: n_c
grid: {I: 5, most: 80, delta: 0.5, tau2: [0, 0.3]}
