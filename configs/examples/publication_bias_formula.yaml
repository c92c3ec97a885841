# The study of publication_bias.yaml, with a formula in place of the Python model.
replicates: 5000
alpha: 0.05
tests: [chi2_large_sample]
estimators: [delta_fixed, delta_reml_hksj, delta_ssw]
reported:
  nu: n_t + n_c - 2
  pooled_sd: sqrt(((n_t - 1) * sd_t**2 + (n_c - 1) * sd_c**2) / nu)
  t: (mean_t - mean_c) / pooled_sd / sqrt(1 / n_t + 1 / n_c)
  critical: 1.959964 + 2.372271 / nu + 2.822499 / nu**2   # t's 97.5% point, by its series in 1/ν
  published: t >= critical or uniform(0, 1) >= selection
grid:
  I: 10
  N: [40, [24, 32, 36, 40, 168]]
  delta: [0.2, 0.5]
  tau2: 0.05
  selection: [0, 0.3, 0.6, 0.9]
