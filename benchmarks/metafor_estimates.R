# metafor's results at tight tolerances, for each set of studies in a file.
#     Rscript metafor_estimates.R STUDIES.csv RESULTS.csv
source("metafor_methods.R")
files <- commandArgs(trailingOnly = TRUE)
tight <- list(threshold = 1e-12, tol = 1e-12, maxiter = 2000, stepadj = 0.5, tau2.max = 1e8)
wide <- list(tol = 1e-12, maxiter = 5000, tau2.max = 1e8)

# confint after GENQ, and hc, pass no tolerance on to these two, so their defaults are tightened.
imports <- parent.env(asNamespace("metafor"))
tightened <- list(
  uniroot = function(..., tol = 1e-12) stats::uniroot(..., tol = tol),
  integrate = function(...) stats::integrate(..., rel.tol = 1e-9)
)
for (name in names(tightened)) {
  unlockBinding(name, imports)
  assign(name, tightened[[name]], imports)
}

once_a_set <- function(f) {
  set <- value <- NA
  function(d) {
    if (!identical(set, d$set[1])) {
      value <<- f(d)
      set <<- d$set[1]
    }
    value
  }
}

studies <- read.csv(files[1])
methods <- methods_for(studies, tight, wide, once_a_set)
one_set <- function(d) {
  values <- sapply(methods, function(f) tryCatch(as.numeric(f(d)), error = function(e) NA)[1:3])
  data.frame(set = d$set[1], method = names(methods), estimate = values[1, ], low = values[2, ],
             high = values[3, ])
}
results <- suppressWarnings(do.call(rbind, lapply(split(studies, studies$set), one_set)))
write.csv(results, files[2], row.names = FALSE)
