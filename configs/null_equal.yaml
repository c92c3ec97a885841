# Type I error for equal, balanced studies (tab:null2 of the paper).
seed: 2009
replicates: 100_000
tests: [chi2, chi2_fractional, gamma]
grid:
  - &main
    I: [5, 10, 20, 50]
    N: [20, 30, 40, 100, 200]
    delta: [0, 0.2, 0.5, 1, 2]
  - <<: *main   # printed in the table, though not in the paper's design
    I: [5, 10, 20]
    N: [10, 14, 16]
