# lavaan's discrepancy for each case of a JSON file, or null where it does not converge.
suppressMessages({library(lavaan); library(jsonlite)})
files <- commandArgs(trailingOnly = TRUE)
discrepancy <- function(case) {
  names <- unlist(case$names)
  sigma <- matrix(unlist(case$sigma), length(names), dimnames = list(names, names))
  arguments <- list(
    model = case$syntax, sample.cov = sigma, sample.nobs = case$n, std.lv = case$std_lv,
    sample.cov.rescale = FALSE, fixed.x = FALSE, se = "none", test = "none"
  )
  if (case$type == "growth") arguments$sample.mean <- setNames(unlist(case$mu), names)
  fit <- tryCatch(suppressWarnings(do.call(case$type, arguments)), error = function(e) NULL)
  if (is.null(fit) || !lavInspect(fit, "converged")) NA else 2 * lavInspect(fit, "optim")$fx
}
write_json(sapply(read_json(files[1]), discrepancy), files[2], digits = NA, na = "null")
