# A user's effect: the mean of exponential data. N is a study's size and delta the true mean.
effect: exponential.py:exponential_mean
replicates: 50_000
alpha: 0.05
tests: [chi2, chi2_fractional, gamma]
grid:
  I: 10
  N: [20, 50, 100, 200]
  delta: 1
