# metafor's robust interval beside two of ours, on the same replicates. It needs R and metafor.
replicates: 1000
failures: skip
keep: all
tests: []
estimators: [delta_reml, delta_reml_hksj, robust.R:robust]
grid: {I: 8, N: [[20, 20, 40, 200]], delta: 0.5, tau2: [0, 0.2]}
