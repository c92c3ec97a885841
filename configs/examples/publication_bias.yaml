# What publication bias does to the estimates. `selection` is an argument of the model.
model: publication_bias.py:draw
replicates: 5000
alpha: 0.05
tests: [chi2]
estimators: [delta_fixed, delta_reml_hksj, delta_ssw]
grid:
  I: 10
  N: [40, [24, 32, 36, 40, 168]]
  delta: [0.2, 0.5]
  tau2: 0.05
  selection: [0, 0.3, 0.6, 0.9]
