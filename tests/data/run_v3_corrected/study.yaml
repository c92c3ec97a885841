effect: md
replicates: 64
tests: [chi2]
estimators: [delta_dl, prediction_dl]
studies:
  theta: theta + (2 if study == 1 else 0)
grid: {I: 5, N: 40, delta: 0.5}
