replicates: 120
keep: 20
failures: skip
tests: [chi2]
estimators: [tau2_qp, delta_reml_hksj, mine.py:fit]
studies: {dose: "normal(0, 1)"}
reported: {y: y + slope * dose}
grid: {I: 5, N: 30, delta: 0.5, tau2: 0.1, slope: [0, 0.1]}
