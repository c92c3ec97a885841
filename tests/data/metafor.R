# Writes metafor.csv. From the project's root: Rscript tests/data/metafor.R
suppressMessages(library(metafor))
rows <- lapply(c("placebo", "light_therapy"), function(name) {
  x <- read.csv(sprintf("simstudy/paper/data/%s.csv", name))
  e <- escalc("SMD", m1i = mean_t, sd1i = sd_t, n1i = n_t, m2i = mean_c, sd2i = sd_c, n2i = n_c,
              data = x)
  data.frame(example = name, study = x$study, yi = as.numeric(e$yi), Q = rma(e$yi, e$vi)$QE,
             metafor = as.character(packageVersion("metafor")))
})
write.csv(do.call(rbind, rows), "tests/data/metafor.csv", row.names = FALSE)
