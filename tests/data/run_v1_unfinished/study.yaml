replicates: 4000
precision: {target: 0.008, min_replicates: 500}
alpha: [0.01, 0.05]
tests: [chi2, gamma, spread.py:spread]
effect: paired
grid: {I: 6, N: [6, 30], tau2: [0, 0.2]}
