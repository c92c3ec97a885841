# Held, Hofmann and Pawel (2025): intervals for a mean difference, when a few studies are large.
effect: md
replicates: 20_000
tests: []
estimators: [delta_fixed, delta_dl, delta_reml, delta_reml_hksj, delta_hc]
studies:
  n_t: 500 if study <= large else 50
  n_c: n_t
  tau2: mean(2 / n_t) * I2 / (1 - I2)
grid:
  - {I: [3, 10, 50], I2: [0, 0.3, 0.6, 0.9], large: [0, 2], delta: 0.2}
  - I: [5, 20]
    I2: [0.3, 0.6, 0.9]
    large: [0, 1]
    delta: 0.2
    effect_distribution: [skewnormal(-8), skewnormal(8)]
