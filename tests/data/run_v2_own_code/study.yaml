model: own.py:model
replicates: 600
tests: [chi2, own.py:spread]
estimators: [tau2_dl, own.py:shifted]
grid: {I: 4, N: 20, tau2: [0, 0.3], scale: [1, 2]}
