# Power against normally distributed true effects (tab:power).
seed: 2009
replicates: 10_000
tests: [chi2, chi2_fractional, gamma]
sampler: pooled   # here the paper draws g from its noncentral t distribution
grid:
  I: [5, 10, 20, 50]
  N: [20, 30, 40, 50, 60, 80]
  delta: 0.5
  tau2: [0.025, 0.05, 0.1, 0.15, 0.2, 0.25]
