# The usual way to run such a study in R, with the standard test alone. Prints ns per study.
suppressMessages(library(metafor))
I <- 20
n <- rep(20, I)
replicates <- 500
draw_sd <- function() sqrt(rchisq(I, n - 1) / (n - 1))
seconds <- system.time(for (r in seq_len(replicates)) {
  effects <- escalc("SMD", m1i = rnorm(I, 0.5, n^-0.5), m2i = rnorm(I, 0, n^-0.5),
                    sd1i = draw_sd(), sd2i = draw_sd(), n1i = n, n2i = n)
  rma(effects$yi, effects$vi, method = "EE")$QEp
})[["elapsed"]]
cat(seconds * 1e9 / I / replicates)
