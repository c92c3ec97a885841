# Zhang, Wang, Chen and Wang (2021): tests of homogeneity with rare events.
effect: log_or
replicates: 10_000
keep: all                     # for size-adjusted power
alpha: 0.05
tests: [chi2, {their_breslow_day: zhang.py:breslow_day}, {their_peto: zhang.py:peto}]
studies:
  u: uniform(20, 1000)
  n_c: round(u)
  n_t: max(round(u * ratio * 2 ** normal(0, sqrt(0.5))), 1)
  base: normal(mu, sqrt(0.1))
  p_c: expit(base - w * theta)
  p_t: expit(base + (1 - w) * theta)
reported:                     # their Q adds 0.5 to every cell, and has a variance of its own
  a: events_t + 0.5
  b: n_t - events_t + 0.5
  c: events_c + 0.5
  d: n_c - events_c + 0.5
  y: log(a * d / (b * c))
  v: (1 / a + 1 / b) * (1 + 1 / n_t) + (1 / c + 1 / d) * (1 + 1 / n_c)
x-both: &both {mu: [-2.5, -5], tau2: [0, 0.1, 0.2, 0.5]}
grid:
  - {<<: *both, I: [10, 20, 50], delta: 0, w: 0, ratio: [1, 2, 4]}
  - {<<: *both, I: 20, delta: [-1, 1], w: [0, 0.5, 1], ratio: [1, 4]}
