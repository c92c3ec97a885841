# A method of metafor's that simstudy lacks: REML weights, with the interval from
# a cluster-robust variance, with each study as its own cluster.
robust <- function(effects, variances, confidence) {
  fit <- metafor::rma(effects, variances, level = 100 * confidence)
  sandwich <- metafor::robust(fit, cluster = seq_along(effects))
  list(delta = c(estimate = sandwich$b, low = sandwich$ci.lb, high = sandwich$ci.ub, se = sandwich$se))
}
