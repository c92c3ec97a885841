# Every estimate and limit that metafor shares with simstudy, for each set of studies in a file.
#     Rscript metafor_estimates.R STUDIES.csv ESTIMATES.csv
suppressMessages(library(metafor))
files <- commandArgs(trailingOnly = TRUE)
tight <- list(threshold = 1e-12, tol = 1e-12, maxiter = 2000, stepadj = 0.5, tau2.max = 1e8)
wide <- list(tol = 1e-12, maxiter = 5000, tau2.max = 1e8)
codes <- c(dl = "DL", he = "HE", pm = "PM", ml = "ML", reml = "REML", sj = "SJ", ssc = "GENQ")

one_set <- function(d) {
  rows <- list()
  keep <- function(name, values) {
    values <- tryCatch(as.numeric(values), error = function(e) NA)
    rows[[name]] <<- data.frame(set = d$set[1], method = name, estimate = values[1],
                                low = values[2], high = values[3])
  }
  pooled <- function(fit) c(fit$beta, fit$ci.lb, fit$ci.ub)
  predicted <- function(new) c(new$pred, new$pi.lb, new$pi.ub)
  size <- d$n_t * d$n_c / (d$n_t + d$n_c)
  fit <- function(method, ...) rma(d$g, d$v, method = method, control = tight, ...)
  for (x in names(codes)) {
    tau2 <- tryCatch((if (x == "ssc") fit("GENQ", weights = size) else fit(codes[x]))$tau2,
                     error = function(e) NA)
    given <- function(...) if (is.na(tau2)) stop() else fit("DL", tau2 = tau2, ...)
    keep(paste0("tau2_", x), tau2)
    normal <- tryCatch(given(), error = function(e) NULL)
    keep(paste0("delta_", x), pooled(normal))
    keep(paste0("delta_", x, "_hksj"), pooled(given(test = "knha")))
    normal$parms <- 2  # count tau2 as estimated, though it was passed in
    if (nrow(d) > 2) keep(paste0("prediction_", x), predicted(predict(normal, pi.type = "riley")))
  }
  keep("delta_fixed", pooled(fit("EE")))
  keep("delta_ssw", pooled(fit("GENQ", weights = size, test = "t")))
  keep("tau2_qp", confint(fit("PM"), control = wide)$random[1, ])
  keep("tau2_pl", confint(fit("REML"), type = "PL", control = wide)$random[1, ])
  do.call(rbind, rows)
}

studies <- read.csv(files[1])
results <- suppressWarnings(do.call(rbind, lapply(split(studies, studies$set), one_set)))
write.csv(results, files[2], row.names = FALSE)
