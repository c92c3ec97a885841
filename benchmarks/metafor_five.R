# The five methods of numpy_estimators.py in an R loop. Prints ns per study.
suppressMessages(library(metafor))
given <- as.numeric(commandArgs(trailingOnly = TRUE))
I <- given[1]
N <- given[2]
replicates <- 60
seconds <- system.time(for (r in seq_len(replicates)) {
  y <- rnorm(I, given[3], sqrt(4 / N + given[4])) / sqrt(rchisq(I, N - 2) / (N - 2))
  v <- 4 / N + y^2 / (2 * N)
  rma(y, v, method = "DL")
  rma(y, v, method = "PM")
  try(confint(rma(y, v, method = "REML", test = "knha")), silent = TRUE)
})[["elapsed"]]
cat(seconds * 1e9 / I / replicates)
