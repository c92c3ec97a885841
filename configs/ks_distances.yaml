# The cells in which `simstudy reproduce` measures how well the gamma family fits Q.
# Section 3.4 of the paper does not say which it used.
seed: 2009
replicates: 100_000
grid:
  I: [5, 10, 20, 50]
  N: [20, 40, 100]
  delta: 0.5
