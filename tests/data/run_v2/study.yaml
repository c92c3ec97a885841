replicates: 600
tests: [chi2, gamma, chi2_large_sample]
estimators: [tau2_reml, tau2_qp, tau2_pl, delta_reml_hksj, delta_ssw, prediction_dl]
grid:
  - {I: 4, N: [20, [12, 30]], delta: 0.5, tau2: [0, 0.3]}
  - I: 4
    N: 20
    delta: 0.5
    tau2: 0.3
    distribution: [normal, uniform, t(5), exponential, lognormal(0.5)]
    effect_distribution: exponential
    size_spread: 0.25
