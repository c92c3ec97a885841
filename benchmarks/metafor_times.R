# The mean seconds that metafor takes for a set of studies, by each method and at its defaults.
#     Rscript metafor_times.R STUDIES.csv TIMES.csv
source("metafor_methods.R")
files <- commandArgs(trailingOnly = TRUE)
studies <- read.csv(files[1])
sets <- split(studies, studies$set)
seconds <- sapply(methods_for(studies), function(f) {
  call <- function(d) suppressWarnings(try(f(d), silent = TRUE))
  for (d in sets[1:2]) call(d)  # R compiles a function in its first two calls
  system.time(for (d in sets) call(d))[["elapsed"]] / length(sets)
})
write.csv(data.frame(method = names(seconds), seconds), files[2], row.names = FALSE)
