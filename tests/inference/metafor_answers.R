# Writes metafor_answers.json, from metafor 3.8-1.
# Run from the project's root: Rscript tests/inference/metafor_answers.R
suppressMessages({library(metafor); library(jsonlite)})
answer <- function(y, se) {
  y <- signif(y, 6)
  se <- signif(se, 6)
  fit <- rma(y, sei = se, test = "knha", control = list(threshold = 1e-13, maxiter = 5000))
  predicted <- predict(fit)
  list(y = y, se = se, expected = list(
    est = c(fit$beta), se = fit$se, ci_lower = fit$ci.lb, ci_upper = fit$ci.ub,
    prediction_lower = predicted$pi.lb, prediction_upper = predicted$pi.ub,
    tau2 = fit$tau2, i2 = fit$I2, q = fit$QE, q_p = fit$QEp, p = fit$pval
  ))
}
set.seed(1)
generated <- function(k, tau, se) answer(rnorm(k, 0.3, sqrt(tau^2 + se^2)), se)
answers <- list(
  two = answer(c(0.1, 0.5), c(0.1, 0.15)),
  no_variance_between = answer(c(0.30, 0.32, 0.27, 0.31), c(0.1, 0.05, 0.2, 0.08)),
  three = generated(3, 0.3, c(0.05, 0.1, 0.07)),
  unequal = generated(8, 0.1, 0.01 * 2^(0:7)),
  many = generated(40, 0.05, runif(40, 0.02, 0.2))
)
write_json(answers, "tests/inference/metafor_answers.json", digits = NA, auto_unbox = TRUE)
