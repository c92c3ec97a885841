# Each method that metafor shares with simstudy, as a function of one set of studies.
# An estimator returns its estimate and limits, and a test its statistic and p-value.
suppressMessages(library(metafor))

# `tight` and `wide` are metafor's controls for a fit and for a search. Empty ones are its defaults.
methods_for_effects <- function(tight = list(), wide = list(), remember = function(f) f) {
  fit <- function(d, method, ...) rma(d$effects, d$variances, method = method, control = tight, ...)
  by_size <- function(d) d$n_t * d$n_c / (d$n_t + d$n_c)
  general <- function(d, weights, ...) fit(d, "GENQ", weights = weights, ...)
  two_step <- function(first) function(d) general(d, 1 / (d$variances + tau2[[first]](d)))$tau2
  plain <- c(dl = "DL", he = "HE", pm = "PM", ml = "ML", reml = "REML", sj = "SJ", hs = "HS",
             pmm = "PMM")
  tau2 <- lapply(c(
    lapply(plain, function(code) function(d) fit(d, code)$tau2),
    ssc = function(d) general(d, by_size(d))$tau2,
    dl2 = two_step("dl"),
    he2 = two_step("he"),
    sj_he = function(d) {
      rma(d$effects, d$variances, method = "SJ",
          control = list(tau2.init = max(0.01, tau2$he(d))))$tau2
    }
  ), remember)
  pooled <- function(fit) c(fit$beta, fit$ci.lb, fit$ci.ub)
  limits <- function(fit, row = 1, ...) confint(fit, control = wide, ...)$random[row, ]
  family <- function(x) {
    given <- function(d, ...) fit(d, "DL", tau2 = tau2[[x]](d), ...)
    setNames(list(
      function(d) pooled(given(d)),
      function(d) pooled(given(d, test = "knha")),
      function(d) {
        normal <- given(d)
        normal$parms <- 2  # count tau2 as estimated, though it was passed in
        new <- predict(normal, pi.type = "riley")
        if (nrow(d) > 2) c(new$pred, new$pi.lb, new$pi.ub) else new$pred
      }
    ), sprintf(c("delta_%s", "delta_%s_hksj", "prediction_%s"), x))
  }
  c(
    setNames(tau2, paste0("tau2_", names(tau2))),
    unlist(lapply(c("dl", "he", "pm", "ml", "reml", "sj", "ssc"), family)),
    delta_reml_mkh = function(d) pooled(fit(d, "DL", tau2 = tau2$reml(d), test = "adhoc")),
    delta_fixed = function(d) pooled(fit(d, "EE")),
    delta_ssw = function(d) pooled(general(d, by_size(d), test = "t")),
    delta_ivhet = function(d) pooled(fit(d, "DL", weights = 1 / d$variances)),
    delta_uwls = function(d) pooled(fit(d, "DL", tau2 = 0, test = "knha")),
    delta_hc = function(d) pooled(hc(fit(d, "DL"), control = wide)),
    tau2_qp = function(d) limits(fit(d, "PM")),
    tau2_pl = function(d) limits(fit(d, "REML"), type = "PL"),
    tau2_bj = function(d) limits(general(d, 1 / d$variances)),
    tau2_jackson = function(d) limits(general(d, 1 / sqrt(d$variances))),
    tau2_ssq = function(d) limits(general(d, by_size(d))),
    i2_qp = function(d) limits(fit(d, "REML"), row = 3) / 100,
    i2_ht = function(d) {
      found <- fit(d, "DL")
      if (nrow(d) > 2) limits(found, row = 3, type = "HT") / 100 else found$I2 / 100
    },
    egger = function(d) unlist(regtest(d$effects, d$variances, model = "lm")[c("zval", "pval")]),
    begg = function(d) unlist(ranktest(d$effects, d$variances)[c("tau", "pval")])
  )
}

methods_for_counts <- function(...) {
  fit <- function(d, by, ...) by(ai = d$events_t, n1i = d$n_t, ci = d$events_c, n2i = d$n_c, ...)
  parts <- function(by, names, ...) function(d) unlist(fit(d, by, ...)[names])
  pooled <- c("beta", "ci.lb", "ci.ub")
  list(
    delta_mh = parts(rma.mh, pooled),
    delta_mh_rr = parts(rma.mh, pooled, measure = "RR"),
    delta_mh_rd = parts(rma.mh, pooled, measure = "RD"),
    delta_peto = parts(rma.peto, pooled),
    breslow_day = parts(rma.mh, c("BD", "BDp")),
    tarone = parts(rma.mh, c("TA", "TAp")),
    peto = parts(rma.peto, c("QE", "QEp"))
  )
}

methods_for <- function(studies, ...) {
  if (is.null(studies$events_t)) methods_for_effects(...) else methods_for_counts(...)
}
